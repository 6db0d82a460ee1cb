import pytest
from scipy.io import loadmat


@pytest.fixture(scope="session")
def golden(reference):
    return loadmat(reference / "authors" / "golden.mat")
