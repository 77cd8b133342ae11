import argparse
import os
import shlex
import warnings

import numpy as np
import pytest

import eigsource as es
from eigsource._cli.inspection import describe_data, read_data
from eigsource._cli.reading import add_reading

PARSER = argparse.ArgumentParser()
add_reading(PARSER)


@pytest.fixture(scope="module", autouse=True)
def read_again_as_inspect_says():
    """Each file that a test here reads is read once more with the options that `inspect` prints, to the same values."""
    guess = es.read_data

    def checked(source, column=None, **options):
        data = guess(source, column, **options)
        if isinstance(source, str | os.PathLike) and os.path.isfile(source):
            with warnings.catch_warnings(action="ignore"):
                inspected = read_data(source, column=column, **options)
                lines = describe_data(inspected)
                flags = "".join(line.removeprefix("layout: ") for line in lines if line.startswith("layout: "))
                placing = {name: options.get(name) for name in ("places", "extent", "plane")}
                again = guess(source, **vars(PARSER.parse_args(shlex.split(flags))) | placing)
            for name in ("points", "times", "values", "sigma"):
                np.testing.assert_array_equal(getattr(again, name), getattr(inspected, name), err_msg=flags)
        return data

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(es, "read_data", checked)
        yield
