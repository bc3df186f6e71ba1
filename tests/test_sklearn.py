"""`NeighborsTransformer` against scikit-learn's own checks, transformer and consumers."""

import gc
import os
import pickle
import tempfile

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.cluster import DBSCAN
from sklearn.datasets import make_blobs
from sklearn.manifold import TSNE, Isomap, trustworthiness
from sklearn.neighbors import KNeighborsTransformer
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from rtree_engine.sklearn import NeighborsTransformer

ROWS = make_blobs(150, 5, centers=3, random_state=0)[0]


@pytest.fixture(autouse=True)
def temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def test_the_estimator_checks():
    results = check_estimator(NeighborsTransformer(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 30


@pytest.mark.parametrize(
    "options",
    [{}, {"p": 1, "n_jobs": -1}, {"metric": "cosine"}, {"mode": "connectivity", "metric": "l1"}],
    ids=str,
)
def test_the_graph_is_that_of_scikit_learn(options):
    ours = NeighborsTransformer(**options).fit(ROWS[:100])
    theirs = KNeighborsTransformer(**options).fit(ROWS[:100])
    for graph in (lambda each: each.transform(ROWS), lambda each: each.kneighbors_graph()):
        assert type(graph(ours)) is type(graph(theirs))
        np.testing.assert_array_equal(graph(ours).indices, graph(theirs).indices)
        np.testing.assert_allclose(graph(ours).data, graph(theirs).data, atol=1e-5)


def test_it_feeds_dbscan_isomap_and_tsne():
    def piped(n_neighbors, consumer):
        consumer.set_params(metric="precomputed")
        return make_pipeline(NeighborsTransformer(n_neighbors=n_neighbors), consumer)

    labels = piped(60, DBSCAN(2)).fit_predict(ROWS)
    assert labels.tolist() == DBSCAN(2).fit_predict(ROWS).tolist() and labels.max() == 2
    unrolled = piped(60, Isomap(n_neighbors=60)).fit(ROWS).transform(ROWS[:9] + 0.1)
    expected = Isomap(n_neighbors=60).fit(ROWS).transform(ROWS[:9] + 0.1)
    np.testing.assert_allclose(np.abs(unrolled), np.abs(expected), atol=1e-3)
    tsne = TSNE(perplexity=5, init="random", max_iter=300, random_state=0)
    assert trustworthiness(ROWS, piped(16, tsne).fit_transform(ROWS)) > 0.9


def test_values_far_from_zero_and_duplicates_are_told_apart():
    seconds = 1.8e9 + np.array([[0], [0], [0], [0], [3], [7]])
    distances, ids = NeighborsTransformer(n_neighbors=2).fit(seconds).kneighbors()
    assert ids.tolist() == [[1, 2], [0, 2], [0, 1], [0, 1], [0, 1], [4, 0]]
    assert distances[-1].tolist() == [4, 7]


def test_files_last_as_long_as_their_transformer(tmp_path):
    first = NeighborsTransformer().fit(ROWS[:9]).fit(ROWS)
    expected, saved = first.transform(ROWS), pickle.dumps(first)
    assert not hasattr(clone(first), "n_samples_fit_")
    if (child := os.fork()) == 0:
        del first
        os._exit(0)
    os.waitpid(child, 0)
    assert len(list(tmp_path.iterdir())) == 1
    del first
    with pytest.raises(ValueError, match="at most 1e"):
        NeighborsTransformer().fit(ROWS * 1e30)
    gc.collect()
    assert list(tmp_path.iterdir()) == []
    assert (pickle.loads(saved).transform(ROWS) != expected).nnz == 0


def test_it_takes_every_parameter_of_scikit_learn():
    given = KNeighborsTransformer(algorithm="kd_tree", leaf_size=5).get_params()
    assert clone(NeighborsTransformer(**given)).fit(ROWS).get_params() == given


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="open files cannot be counted")
def test_fitted_objects_do_not_each_hold_files_open():
    gc.collect()
    before = len(os.listdir("/dev/fd"))
    fitted = [NeighborsTransformer(n_neighbors=1).fit(ROWS[n : n + 2]) for n in range(60)]
    assert all(each.kneighbors(ROWS[n : n + 1])[1] == 0 for n, each in enumerate(fitted))
    assert len(os.listdir("/dev/fd")) - before < len(fitted)
    del fitted
    gc.collect()
    assert len(os.listdir("/dev/fd")) <= before


@pytest.mark.parametrize(
    ("options", "message"),
    [({"p": 3}, "1 or 2"), ({"metric": "dot"}, "metric"), ({"n_neighbors": 150}, "lower n_neigh")],
)
def test_what_it_cannot_do_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        NeighborsTransformer(**options).fit_transform(ROWS)
