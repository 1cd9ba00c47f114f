"""One method's runs over problems and seeds, in one process or several, as a table of scores."""

from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from itertools import islice, product

from threadpoolctl import threadpool_limits

from benchmarks.reliability import scores
from benchmarks.reliability.problems import select
from benchmarks.reliability.runs import outcome
from uq import StudyError


def outcomes_by_problem(method, words, calls, seeds, *, jobs=1, **settings):
    """Each problem that `words` name and the method accepts, with its outcome for each seed."""
    problems, run = _problems(tuple(words)), partial(_run, method, tuple(words), calls, settings)
    with _mapper(jobs) as spread:
        results = spread(run, product(range(len(problems)), seeds))
        for problem in problems:
            outcomes = list(islice(results, len(seeds)))
            if refusals := [each for each in outcomes if isinstance(each, str)]:
                print(f"{problem.name:24}refused: {refusals[0]}")
            else:
                yield problem, outcomes


def print_table(method, words, calls, seeds, *, brief=False, **settings):
    """A brief table has only its summary."""
    show = (lambda text: None) if brief else partial(print, flush=True)
    show(f"\n{method}, {calls:,} calls, {len(seeds)} seeds\n{scores.HEADING}")
    found = []
    for problem, outcomes in outcomes_by_problem(method, words, calls, seeds, **settings):
        found.append(scores.score(outcomes, problem.probability))
        show(scores.line(problem.name, found[-1]))
    if found:
        print(scores.summary(method, found), flush=True)


@cache
def _problems(words):
    """Each process builds the problems from their names, since not every model can be pickled."""
    return list(select(words))


def _run(method, words, calls, settings, task):
    """The outcome of a run, or the reason why the method refuses the problem."""
    index, seed = task
    try:
        with threadpool_limits(1):
            return outcome(method, _problems(words)[index], calls, seed, **settings)
    except StudyError as refusal:
        return str(refusal)


@contextmanager
def _mapper(jobs):
    if jobs <= 1:
        yield map
        return
    pool = ProcessPoolExecutor(jobs)
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)
