"""Running sections here or on a cluster, so that one that fails stops no other."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from napari_tissuestats.analysis.cohort.cluster import run_on_cluster
from napari_tissuestats.analysis.cohort.section import Outcome, Section, explain
from napari_tissuestats.base.errors import Cancelled
from napari_tissuestats.base.progress import labelled


@contextmanager
def running(sections: Sequence[Section], client: Any) -> Iterator[Iterator[tuple[Section, Outcome]]]:
    """Yields the sections as they end."""
    is_here = client is None or not sections
    with closing(_run_here(sections) if is_here else run_on_cluster(sections, client)) as ending:
        yield ending


def _run_here(sections: Sequence[Section]) -> Generator[tuple[Section, Outcome], None, None]:
    for section in sections:
        try:
            with labelled(section.folder.name):
                outcome = section.run()
        except Cancelled:
            raise
        except Exception as error:  # whatever is wrong with one section, the others are still wanted
            outcome = Outcome(error=explain(error))
        yield section, outcome
