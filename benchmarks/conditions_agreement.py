"""Genes' levels against PyDESeq2, on the same pseudobulk of simulated subjects.

Run: python benchmarks/conditions_agreement.py. PYDESEQ2_PYTHON may name a Python that has PyDESeq2.
"""

import os
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import ROOT, in_process, main, peer_python

A_SIDE = 8


def pydeseq2(folder: Path) -> dict[str, Any]:
    from pydeseq2.dds import DeseqDataSet
    from pydeseq2.ds import DeseqStats

    counts = pd.read_csv(folder / "counts.csv", index_col=0)
    design = pd.DataFrame({"state": counts.index.str.split().str[0]}, counts.index)
    fit = DeseqDataSet(counts=counts, metadata=design, design="~state", n_cpus=1, quiet=True)
    fit.deseq2()
    found = DeseqStats(fit, contrast=["state", "treated", "control"], n_cpus=1, quiet=True)
    found.summary()
    return dict(found.results_df.to_dict())


def compare(folder: Path) -> None:
    import anndata

    import napari_tissuestats as ts

    sys.path.append(str(ROOT / "tests"))
    from subject_pools import images_of

    warnings.simplefilter("ignore", ts.Notice)
    images = {}
    for subject in range(2 * A_SIDE):
        state = ("control", "treated")[subject // A_SIDE]
        for number, image in enumerate(images_of(subject, planted=state == "treated")):
            image.obs = image.obs.assign(state=state, subject=f"{state} {subject}")
            images[f"{subject}.{number}"] = image
    cells = anndata.concat(images, label="image", index_unique="/")
    cells.to_df().groupby(cells.obs["subject"], observed=True).sum().to_csv(folder / "counts.csv")
    ours = ts.compare_conditions(cells, "state", "subject", "image")["genes_by_condition"].set_index("gene")
    python = os.environ.get("PYDESEQ2_PYTHON") or peer_python("pydeseq2")
    both = ours.join(pd.DataFrame(in_process(python, __file__, "pydeseq2", folder))).dropna(
        subset=["p", "pvalue"]
    )
    gap = (both["difference"] - both["log2FoldChange"]).abs()
    print(f"{len(both)} genes. Differences: r = {both['difference'].corr(both['log2FoldChange']):.4f}")
    print(f"They are apart by {gap.median():.3f} log2 in the median, and by at most {gap.max():.3f}")
    print(f"p: Spearman {both['p'].rank().corr(both['pvalue'].rank()):.3f}")
    print(f"log p: r = {np.log(both['p']).corr(np.log(both['pvalue'])):.3f}")
    print(pd.crosstab(both["q"] <= 0.05, both["padj"] <= 0.05))


if __name__ == "__main__":
    main(compare, pydeseq2)
