"""What `mod.rs` provides: a service with two labs, and folders of recordings."""

import os
from pathlib import Path

import evoked
import mne
import pytest

mne.set_log_level("error")


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "ignore::evoked.EvokedWarning")


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).parents[3]


@pytest.fixture(scope="session")
def simulated():
    """Two subjects of 100 trials on 32 electrodes, as EDF."""
    return Path(os.environ["SIMULATED"])


@pytest.fixture(scope="session")
def real():
    return Path(os.environ["REAL"] or pytest.skip("there are no real recordings"))


@pytest.fixture(scope="session")
def client():
    return evoked.Client()


@pytest.fixture(scope="session")
def cap(client, simulated):
    dataset = client.create_dataset("cap")
    dataset.upload(simulated)
    return dataset


@pytest.fixture
def scratch(client):
    return client.create_dataset("scratch")


@pytest.fixture
def raw(simulated):
    return mne.io.read_raw(simulated / "sub-02_ses-01_run-01_eeg.edf", preload=True)


@pytest.fixture
def epochs(raw):
    events, event_id = mne.events_from_annotations(raw)
    return mne.Epochs(raw, events, event_id, tmin=-0.5, tmax=1.0, baseline=None, preload=True)


@pytest.fixture(scope="session")
def train(client, cap):
    """Gives the model of a method for the first subject."""

    def train(name, dataset=cap, **settings):
        return client.evaluate(dataset, {"name": name, **settings}, subjects=["01"]).wait().model

    return train


@pytest.fixture(scope="session")
def pretrained(client, cap):
    return client.pretrain(cap, {"name": "erpenet", "passes": 8}).wait().model
