"""Search with the default model: by clicks, by typed words, and by both."""

import numpy as np

from bench import datasets, photos
from bench.experiments.feedback_eyes import ROUNDS, SCREEN, found_by_round
from bench.experiments.pictures import precision_at_10
from bench.report import Report
from bench.settings import Settings, Skip
from rtree_engine import Index
from rtree_engine.pictures import match_words
from rtree_engine.search import TargetSearch
from rtree_engine.search._eyes import Eyes
from rtree_engine.search._simulation import user_picks
from rtree_engine.search._users import exact

SEARCHES = 1000
COMMON = 20  # pictures, for a keyword


def run(settings: Settings) -> Report:
    if settings.quick:
        raise Skip("the default model is a download of 1.5 GB")
    report = Report(
        "Words and clicks with the default model",
        f"Corel-5K, `bayes`, {SCREEN} a screen, one pick a round, {SEARCHES:,} simulated searches "
        "a row. The user judges by each picture's keywords and colour layout, which the index does "
        "not have. The pictures' embeddings are stored ones, from transformers in bfloat16.",
    )
    with photos.corel_with_default_model(settings.scratch) as index:
        keywords, eyes = keywords_in(index), photos.corel_rows(index, "corel5k-meaning.npy")
        priors = {word: match_words(index, word) for word in keywords}
        clicks = found_by_round(index, SEARCHES, eyes, None)
        both = after_one_word(index, keywords, priors, Eyes(eyes, index.select()))
        precision = precision_at_10(index)
    report.table(
        "Targets found (%)",
        ["Search", "By round 3", "By round 5", f"By round {ROUNDS}", "Median rounds"],
        [["Clicks alone", *clicks], ["One of the target's keywords, then clicks", *both]],
    )
    common = [word for word, ids in keywords.items() if len(ids) >= COMMON]
    typed = np.mean([np.isin(list(priors[w])[:10], keywords[w]).sum() / 10 for w in common])
    unmatched = sum(not prior for prior in priors.values())
    report.note(f"Of {len(keywords)} keywords, {unmatched} are said to fit no picture.")
    report.target(f"Default model, other eyes: by round {ROUNDS} (%)", clicks[2], at_least=80)
    report.target("Default model, one word: by round 5 (%)", both[1], at_least=72)
    report.target("Precision at 10 on Corel-5K, default model", precision, at_least=0.70)
    report.target(f"Precision at 10 of {len(common)} common keywords, typed", typed, at_least=0.57)
    return report


def keywords_in(index: Index) -> dict[str, list[int]]:
    corel = datasets.corel()
    ids = index.find([str(path.relative_to(corel.folder)) for path in corel.paths])
    return {word: ids[rows].tolist() for word, rows in corel.keywords.items()}


def after_one_word(
    index: Index, keywords: dict[str, list[int]], priors: dict[str, dict[int, float]], eyes: Eyes
) -> list[float]:
    words_of: dict[int, list[str]] = {}
    for word, ids in keywords.items():
        for id in ids:
            words_of.setdefault(id, []).append(word)
    rng, rounds = np.random.default_rng(0), []
    for target in rng.choice(sorted(words_of), SEARCHES).tolist():
        prior = priors[rng.choice(words_of[target])]
        with TargetSearch(index, k=SCREEN, seed=rng, prior=prior or None) as search:
            for pick, _ in user_picks(search, [target], exact, rng, eyes):
                if search.round == ROUNDS:
                    break
                search.pick(pick)
            rounds.append(search.round if target in search.shown else np.inf)
    shares = (100 * np.mean(np.array(rounds) <= limit) for limit in (3, 5, ROUNDS))
    return [*shares, np.median(rounds)]
