import os

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("quick", derandomize=True, database=None, deadline=None, max_examples=150)
settings.load_profile("quick")


def pytest_configure(config):
    """Parallel workers inherit one BLAS thread each, as more would only wait for each other."""
    if config.getoption("numprocesses", None):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """No test reads or writes the user's cache, and neither do the processes that tests start."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EIGSOURCE_CACHE", os.fspath(tmp_path_factory.mktemp("cache")))
        patch.setenv("MPLBACKEND", "Agg")
        yield


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, in an empty folder. Returns the status, stdout and stderr."""
    from eigsource._cli.main import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EIGSOURCE_CACHE", os.environ["EIGSOURCE_CACHE"])  # restored after --no-cache

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def decompositions(monkeypatch):
    """The matrices that are factored or densely decomposed from now on, starting from empty caches."""
    import eigsource as es
    from eigsource._basis import eigen
    from eigsource._sparse import superlu, supernodal

    made = []

    def counted(function):
        def call(matrix, *arguments, **options):
            made.append(matrix.shape)
            return function(matrix, *arguments, **options)

        return call

    monkeypatch.setattr(eigen, "eigh", counted(eigen.eigh))
    monkeypatch.setattr(superlu, "splu", counted(superlu.splu))
    monkeypatch.setattr(supernodal, "factorise", counted(supernodal.factorise))
    es.clear_cache()
    return made


@pytest.fixture
def grown(monkeypatch):
    """The kind of each basis that is grown from now on."""
    import eigsource as es
    from eigsource._basis import reduced, union

    kinds = []

    def counted(kind, grow):
        return lambda pencil, *rest: (
            kinds.append(kind if pencil.mass.nnz > pencil.size else "narrowed") or grow(pencil, *rest)
        )

    monkeypatch.setattr(reduced, "_grow", counted("single", reduced._grow))
    monkeypatch.setattr(union, "_grow", counted("union", union._grow))
    es.clear_cache()
    return kinds
