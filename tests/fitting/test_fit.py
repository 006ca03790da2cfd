import gc
import pickle
import weakref

import pandas as pd

import fddstat
from fddstat.datasets import simulate
from fddstat.fitting.fit import once


def small_model():
    table = simulate("pocket", 160, n_test=0).train
    return fddstat.fit(
        table, time="time", event="event", treatment="treated", covariates=["x1"], folds=2, n_jobs=1
    )


def test_a_result_is_computed_once_for_each_fit_and_cannot_be_changed():
    first, second, calls = small_model(), small_model(), []

    def compute():
        calls.append(1)
        return pd.DataFrame({"a": [len(calls)]})

    mine = once(first.fit_, "key", compute)
    mine.loc[0, "a"] = 99
    assert once(first.fit_, "key", compute)["a"][0] == 1
    assert once(second.fit_, "key", compute)["a"][0] == 2


def test_results_die_with_the_fit_and_are_not_copied_with_it():
    model = small_model()
    model.average_effect(), model.pockets(), model.importance(), fddstat.validate(model, splits=0)
    size = len(pickle.dumps(model))
    once(model.fit_, "large", lambda: b"x" * 100_000)
    assert len(pickle.dumps(model)) == size

    def result():
        pass

    once(model.fit_, "function", lambda kept=result: kept)
    references = weakref.ref(model.fit_), weakref.ref(result)
    del model, result
    gc.collect()
    assert [reference() for reference in references] == [None, None]
