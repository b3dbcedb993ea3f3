"""Writes reference.json: scikit-learn's measures, with null where one is undefined."""

import json
import warnings
from pathlib import Path

import numpy as np
from sklearn import metrics

warnings.simplefilter("ignore")
rng = np.random.default_rng(1)


def case(truth, scores):
    truth, scores = np.array(truth), np.round(scores, 2)
    predicted = (scores > 0).astype(int)
    undefined = {"zero_division": np.nan}
    sensitivity = metrics.recall_score(truth, predicted, **undefined)
    specificity = metrics.recall_score(truth, predicted, pos_label=0, **undefined)
    has_both = len(set(truth)) == 2
    measures = {
        "auc": metrics.roc_auc_score(truth, scores) if has_both else np.nan,
        "accuracy": metrics.accuracy_score(truth, predicted),
        "balanced_accuracy": metrics.balanced_accuracy_score(truth, predicted)
        if has_both
        else np.nan,
        "sensitivity": sensitivity,
        "specificity": specificity,
        "precision": metrics.precision_score(truth, predicted, **undefined),
        "f1": metrics.f1_score(truth, predicted, **undefined),
        "false_positive_rate": 1 - specificity,
        "false_negative_rate": 1 - sensitivity,
        "kappa": metrics.cohen_kappa_score(truth, predicted, labels=[0, 1]),
    }
    return {
        "truth": truth.tolist(),
        "scores": scores.tolist(),
        "counts": metrics.confusion_matrix(truth, predicted, labels=[0, 1]).tolist(),
        "measures": {name: None if np.isnan(x) else float(x) for name, x in measures.items()},
    }


rare = (rng.random(80) < 0.2).astype(int)
cases = {
    "rare targets": case(rare, rare + rng.normal(-0.5, 1, 80)),
    "ties": case(rare, np.round(rare + rng.normal(-0.5, 1, 80))),
    "all tied, none called a target": case(rare, np.zeros(80)),
    "no targets": case([0] * 6, rng.normal(0, 1, 6)),
    "no targets, none called one": case([0] * 4, -np.ones(4)),
    "only targets": case([1] * 6, rng.normal(0, 1, 6)),
}
Path(__file__).with_name("reference.json").write_text(json.dumps(cases) + "\n")
