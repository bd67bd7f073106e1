"""The data, the model and the graph, in sentences for a paper."""

from napari_tissuestats.analysis.declaration import HOTSPOT
from napari_tissuestats.analysis.prose.phrases import as_sentence, cite, sentences_of
from napari_tissuestats.analysis.quality.limits import describe_limit
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import counted

_LEFT_OUT = "Left out "
_KINDS = {
    "counts": "counts",
    "fractional counts": "fractional counts",
    "unnormalized": "unnormalized intensities",
    "normalized": "normalized values",
}


def study_sentences(study: Study) -> list[str]:
    said = [
        _data(study),
        *left_out(study.account.notes),
        _quality(study),
        _model(study),
        _graph(study),
        _limits(study),
    ]
    return [sentence for text in said for sentence in sentences_of(text)]


def left_out(notices: tuple[str, ...]) -> list[str]:
    """Without the advice that follows a notice's first sentence."""
    firsts = [sentences_of(notice)[0] for notice in notices if notice.startswith(_LEFT_OUT)]
    return [as_sentence(f"We left out {first.removeprefix(_LEFT_OUT)}") for first in firsts]


def _data(study: Study) -> str:
    account = study.account
    cells = counted(account.cells, f"{'simulated ' * account.synthetic}cell")
    if account.sample_column:
        cells += f" from {counted(account.samples, 'sample')}"
    if not account.features:
        return f"The data were the positions of {cells}."
    features = counted(account.features, account.feature_noun)
    if account.kind != "measurements":
        features = f"{_KINDS[study.values.kind]} of {features}"
    text = f"The data were {features} in {cells}."
    if account.matrix != "X":
        text += f" They were read from the matrix “{account.matrix}”."
    if account.controls:
        text += f" We set aside {counted(account.controls, 'control feature')}."
    return text


def _quality(study: Study) -> str:
    if not study.account.left_out:
        return ""
    limits = [describe_limit(name, limit) for name, limit in study.settings.quality.given.items()]
    cells = counted(study.account.left_out, "further cell")
    return f"Quality control left out {cells}, with {' or '.join(limits)}."


def _model(study: Study) -> str:
    if not study.account.features:
        return ""
    noun = study.account.feature_noun
    if study.model == "none":
        return "Values entered the statistics without being standardized."
    if study.model == "normal" and not (study.values.follow_depth and study.values.depth.std()):
        return f"Each {noun} was standardized to a mean of 0 and a variance of 1."
    if study.model == "normal" and study.values.kind == "unnormalized":
        return (
            f"Each {noun} was standardized by a normal model, linear in the cell's overall level of "
            f"staining. {noun.capitalize()}s and their pairs were tested with and without that level, and the "
            "larger p-value was kept."
        )
    model = {"nb": "negative binomial", "bernoulli": "Bernoulli", "normal": "normal"}[study.model]
    text = f"Each {noun} was standardized by a {model} model that allows for library size."
    if study.values.are_counts:
        text += " Where expression is log-normalized, it is log(1 + x) of counts scaled to the median library size."
    return text


def _graph(study: Study) -> str:
    graph = study.settings.graph
    unit = study.tissue.unit_name
    rule = {
        "nearest": f"its {graph.k} nearest cells",
        "radius": f"all cells within {graph.radius or 0:g} {unit}",
        "delaunay": "the cells joined to it by a Delaunay triangulation",
        "contiguity": "the cells whose outlines touched its own",
    }[str(graph.kind)]
    if graph.kind == "contiguity" and graph.snap:
        rule = f"the cells whose outlines lay within {graph.snap:.3g} {unit} of its own"
    if graph.kind in ("nearest", "delaunay") and graph.max_distance:
        rule += f", up to a distance of {graph.max_distance:g} {unit}"
    if graph.order > 1:
        rule += f", and all that were reached in up to {graph.order} such steps"
    summary = study.graph.summary
    facts = [f"{summary.edges / summary.cells:.1f} neighbours on average"]
    if summary.median_reach is not None:
        distance = float(f"{summary.median_reach * study.tissue.scale:.3g}")
        facts.append(f"median distance {distance:,g} {unit}")
    if summary.isolated:
        facts.append(f"{counted(summary.isolated, 'cell')} with none")
    text = f"The neighbours of a cell were {rule} ({'; '.join(facts)})."
    if not study.tissue.unit:
        text += " No physical scale was known, so distances are in the units of the coordinates."
    if graph.weighted and graph.kind in ("nearest", "radius") and graph.order == 1:
        text += f" Neighbours were weighted by a Gaussian kernel of their distance {cite(HOTSPOT)}."
    return text


def _limits(study: Study) -> str:
    said = []
    if study.account.samples > 1:
        said.append(
            f"Models, neighbours and permutations were kept within each sample (“{study.account.sample_column}”)."
        )
    if study.within:
        said.append(
            f"To allow for “{study.within}”, the tests of spatial autocorrelation and co-localization were "
            "fitted and permuted within its groups."
        )
    return " ".join(said)
