"""The package's names are imported on first use. A failure then must show its cause."""

import importlib

import pytest


def test_an_attribute_that_a_system_lacks_is_named(monkeypatch):
    def fail(name):
        raise AttributeError("module 'signal' has no attribute 'SIGKILL'")

    monkeypatch.setattr(importlib, "import_module", fail)
    with pytest.raises(ImportError, match=r"run_campaign.*SIGKILL") as failure:
        from satloop import run_campaign  # noqa: F401
    assert isinstance(failure.value.__cause__, AttributeError)
