import colorsys

import numpy as np
import pytest
from PIL import Image

from rtree_engine.pictures._descriptors.catalogue import CATALOGUE, MIXES, choose, measure, width
from rtree_engine.pictures._descriptors.fit import fit
from rtree_engine.pictures._pixels import kernels
from rtree_engine.pictures._pixels.planes import Pixels
from tests.pictures.samples import COLOURS, stripes


def described(name, image):
    return measure([name], Pixels(image))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [(1, 1), (128, 1), (3, 128), (25, 31), (128, 128)])
def test_every_descriptor_is_finite_and_of_its_stated_width(size):
    for image in (stripes(size=size), *(Image.new("RGB", size, c) for c in ("black", "white"))):
        for name, descriptor in CATALOGUE.items():
            values = described(name, image)
            assert values.shape == (descriptor.width,), name
            assert np.isfinite(values).all(), name


@pytest.mark.parametrize("name", sorted(CATALOGUE.keys() - {"layout", "edge-structure"}))
def test_each_descriptor_sees_what_its_group_is_about(name):
    is_colour = CATALOGUE[name].group == "colour"
    other = stripes("blue", seed=1) if is_colour else stripes(upright=False, seed=1)
    base = described(name, stripes())
    near, far = (np.linalg.norm(described(name, x) - base) for x in (stripes(seed=1), other))
    assert near < far


def test_layout_tells_top_from_bottom():
    image = Image.new("RGB", (64, 64))
    image.paste("white", (0, 0, 64, 32))
    luma = described("layout", image)[:16].reshape(4, 4)
    np.testing.assert_allclose(luma[[0, 3]], [[1] * 4, [0] * 4], atol=1e-5)


def test_colour_moments_match_their_definition():
    image = stripes("green")
    hsv = np.array([colorsys.rgb_to_hsv(*rgb) for rgb in np.asarray(image).reshape(-1, 3) / 255])
    skew = np.cbrt(((hsv - hsv.mean(0)) ** 3).mean(0))
    expected = np.concatenate([hsv.mean(0), hsv.std(0), skew])
    np.testing.assert_allclose(described("colour-moments", image), expected, atol=0.005)


def test_wavelets_put_the_finest_stripes_in_one_band():
    columns = np.tile(np.array([0, 200, 0, 200, 200, 0, 200, 0], np.uint8), (32, 4))
    bands = described("wavelet-texture", Image.fromarray(columns).convert("RGB"))
    np.testing.assert_allclose(bands, [200 / 255] + [0] * 9, atol=1e-5)


def test_edge_structure_measures_the_length_of_an_edge():
    image = Image.new("RGB", (64, 48))
    image.paste("white", (0, 0, 32, 48))
    filling_time, forks = np.expm1(described("edge-structure", image)[:2])
    assert (round(filling_time), forks) == (48, 0)


def test_water_fills_a_line_and_a_fork():
    edges = np.array([list(row) for row in ("#####..#..", ".......#..", "......#.#.")]) == "#"
    assert kernels.fill_with_water(edges.view(np.uint8)).tolist() == [[5, 0, 5], [3, 1, 4]]


def test_ternary_patterns_match_a_plain_count():
    luma = np.random.default_rng(0).integers(0, 30, (9, 14)).astype(np.float32)
    expected = np.zeros((2, 256))
    for y, x in np.ndindex(7, 12):
        steps = np.delete(luma[y : y + 3, x : x + 3], 4) - luma[y + 1, x + 1]
        for row, marked in enumerate((steps > 4.5, steps < -4.5)):
            expected[row, marked @ 2 ** np.arange(8)] += 1
    np.testing.assert_array_equal(kernels.ternary_patterns(luma, 4.5), expected)


def test_a_soft_histogram_shares_each_weight_and_loses_none():
    points = np.array([[0.25, 1, 1], [-5, 99, np.nan]], np.float32).T.copy()
    bins = kernels.soft_histogram(points, np.array([4, 2], np.float32), (2, 3, 2))
    assert (bins[0, 1, 1], bins[1, 1, 1], bins[0, 2, 0], bins.sum()) == (3, 1, 2, 6)


def test_the_target_paper_has_its_37_features():
    groups = MIXES["target-paper"].groups()
    assert [width(names) for names in groups.values()] == [9, 10, 18]


def test_names_and_mixes_combine():
    assert choose("layout, histogram") == choose(["hsv-histogram", "layout", "layout"])
    with pytest.raises(ValueError, match=r"unknown descriptor 'sift'.*target-paper"):
        choose("default,sift")
    with pytest.raises(ValueError, match="empty"):
        choose([])


STARTS = {
    "one picture": [stripes()],
    "two alike": [stripes(), stripes()],
    "one black pixel": [Image.new("RGB", (1, 1))],
    "twenty": [stripes(seed=seed) for seed in range(20)],
    "many grey": [stripes(seed=s, size=(24, 24)).convert("L").convert("RGB") for s in range(300)],
}


@pytest.mark.parametrize(
    ("mix", "start"),
    [*(("default", start) for start in STARTS), ("category-paper", "one picture")],
)
def test_a_transform_fitted_to_little_still_sorts_later_pictures(mix, start):
    names = MIXES[mix].names
    transform = fit(MIXES[mix], np.array([measure(names, Pixels(x)) for x in STARTS[start]]))
    later = [stripes(list(COLOURS)[seed % 3], seed % 2, seed) for seed in range(24)]
    vectors = np.array([transform.apply(measure(names, Pixels(image))) for image in later])
    gaps = np.linalg.norm(vectors[:, None] - vectors, axis=2) + np.diag([np.inf] * 24)
    np.testing.assert_array_equal(gaps.argmin(axis=1) % 6, np.arange(24) % 6)
