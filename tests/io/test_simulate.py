import pytest

import napari_tissuestats as ts
from napari_tissuestats.io.image_metadata import tissue_images


@pytest.mark.parametrize("shape", [(10, 8), (300, 13), (300, 40), (500, 1000)])
def test_any_size_is_seeded_and_can_be_saved(shape, tmp_path):
    cells = ts.simulate(*shape, seed=1)
    assert cells.shape == shape and set(cells.uns["truth"]["patterned_genes"]) < set(cells.var_names)
    assert (
        (cells.X != ts.simulate(*shape, seed=1).X).nnz == 0 < (cells.X != ts.simulate(*shape, seed=2).X).nnz
    )
    cells.write_h5ad(tmp_path / "cells.h5ad")
    assert ts.read(tmp_path / "cells.h5ad").uns["truth"].keys() == cells.uns["truth"].keys()


def test_the_image_shows_the_zones(synthetic):
    (image,) = tissue_images(synthetic)
    x, y = (synthetic.obsm["spatial"] / image.pixel_size).astype(int).T
    zone = synthetic.obs["zone"]
    upright, mirrored = (
        red[zone == "stroma"].mean() - red[zone == "islands"].mean()
        for red in (image.pixels[y, x, 0], image.pixels[x, y, 0])
    )
    assert upright > 10 and abs(mirrored) < upright
