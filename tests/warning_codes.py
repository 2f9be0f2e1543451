"""How a test declares, and proves, that it raises some warning codes."""

from functools import wraps


def raises_codes(*codes):
    """Decorate a test that returns the warnings that it got. It fails unless each code is there.

    tests/test_warning_codes.py checks that such tests cover every released code.
    """

    def decorate(trigger):
        @wraps(trigger)
        def test(*args, **kwargs):
            raised = {warning.code for warning in trigger(*args, **kwargs)}
            missing = set(codes) - raised
            assert not missing, f"Not raised: {sorted(missing)}. Raised: {sorted(raised)}."

        test.codes = codes
        return test

    return decorate


def declared_codes(namespace):
    """Return the codes of the decorated tests among the names of a module."""
    tests = (value for name, value in namespace.items() if name.startswith("test_"))
    return {code for test in tests for code in getattr(test, "codes", ())}
