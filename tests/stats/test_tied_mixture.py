import numpy as np
from sklearn.cluster import KMeans
from sklearn.mixture import GaussianMixture

from napari_tissuestats.stats.domains.tied_mixture import TiedMixture


def test_it_fits_what_scikit_learn_fits():
    random = np.random.default_rng(0)
    centres = random.normal(0, 1.5, (5, 4))
    points = centres[random.integers(5, size=800)] + random.normal(size=(800, 4)) @ random.normal(size=(4, 4))
    expected = GaussianMixture(5, covariance_type="tied", max_iter=1000, random_state=1).fit(points)
    found = TiedMixture.fit(points, KMeans(5, n_init=1, random_state=1).fit(points).labels_, 5)
    assert expected.n_iter_ > 3
    np.testing.assert_allclose(found.means, expected.means_, rtol=1e-7)
    np.testing.assert_allclose(found.precision, expected.precisions_, rtol=1e-7)
    np.testing.assert_array_equal(found.labels(points), expected.predict(points))
