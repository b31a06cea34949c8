"""Check that the tests notice each small change to a module, or a list says why not.

    python tools/mutants.py tests/mutants/core.toml [geco_lib.core.phi ...]

The list has a table for each module, with its `tests`, its `survivors` in groups that
share a `reason`, and perhaps `only` some of its functions and constants. A survivor
that is not listed fails the run, and so does an entry that does not survive.

Each mutant lives in the memory of a forked process, so no file is changed and nothing
is imported twice. Windows has no fork; use WSL there. mutmut works alike, but leaves
out the constants of a module.
"""

import gc
import os
import signal
import sys
import time
import tomllib
from importlib import import_module
from multiprocessing.sharedctypes import RawValue
from pathlib import Path
from types import CodeType, ModuleType
from typing import NoReturn, NotRequired, TypeAlias, TypedDict

import pytest
from mutations import mutants

# A test counts as an endless loop after this multiple of its usual CPU time, and this
# many seconds more. Both are generous, since a slow test must not pass for a kill.
_SLOWDOWN = 10
_GRACE = 1.0
_OPTIONS = ["-q", "-s", "--assert=plain", "-p", "no:cacheprovider"]

Namespace: TypeAlias = dict[str, object]


class Group(TypedDict):
    reason: str
    mutants: list[str]


class Plan(TypedDict):
    tests: list[str]
    only: NotRequired[list[str]]
    survivors: NotRequired[list[Group]]


class MutationRun:
    """A pytest plugin that runs the tests once as they are, and then on each mutant."""

    def __init__(self, plans: dict[str, Plan]) -> None:
        self.faults: list[str] = []
        self._plans = plans
        self._seconds: dict[pytest.Item, float] = {}
        self._namespaces: list[Namespace] = []  # of the project's own modules
        self._in_child = False
        self._current_test = RawValue("i")  # A child shares this with its parent.

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        for test in session.items:
            start = time.process_time()
            test.ihook.pytest_runtest_protocol(item=test, nextitem=None)
            self._seconds[test] = time.process_time() - start
        if not session.testsfailed:
            self._namespaces = _own_namespaces()
            gc.freeze()  # Or else a child's collector would copy all the memory.
            for name, plan in self._plans.items():
                self._check(import_module(name), plan)
        return True

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call: pytest.CallInfo[None]) -> None:
        if self._in_child and call.excinfo:
            os._exit(1)  # A report of the failure would take longer than the test.

    def _check(self, module: ModuleType, plan: Plan) -> None:
        """Try the mutants of one module, and compare the survivors with the list."""
        path = os.path.relpath(str(module.__file__))
        source = Path(path).read_text(encoding="utf-8")
        files = [Path(file).resolve() for file in plan["tests"]]
        tests = [test for test in self._seconds if test.path in files]
        tests.sort(key=self._seconds.__getitem__)
        if not self._survives(module, compile(source, path, "exec"), tests):
            self.faults.append(f"{path}: {tests[0].nodeid} fails after a mere reload.")
            return

        chosen = list(mutants(source, path))
        if "only" in plan:
            chosen = [mutant for mutant in chosen if mutant.scope in plan["only"]]
            for scope in sorted({*plan["only"]} - {mutant.scope for mutant in chosen}):
                self.faults.append(
                    f"{path} has no {scope}; correct `only` in the list."
                )
        survivors = [m for m in chosen if self._survives(module, m.code, tests)]
        print(f"\n{path}: {len(chosen)} mutants, {len(survivors)} survive", end="")

        groups = [group for group in plan.get("survivors", []) if group["reason"]]
        listed = {name for group in groups for name in group["mutants"]}
        for mutant in survivors:
            if mutant.name not in listed:
                self.faults.append(
                    f"{path}:{mutant.line}: add a test that kills this mutant, or list "
                    f"it with the reason:\n    {mutant.name}"
                )
        for name in sorted(listed - {mutant.name for mutant in survivors}):
            self.faults.append(
                f"{path}: this mutant is killed or gone; take it off the list:"
                f"\n    {name}"
            )

    def _survives(
        self, module: ModuleType, code: CodeType, tests: list[pytest.Item]
    ) -> bool:
        """Return whether all tests pass. If one fails, move it to the front.

        The next mutant is on a line nearby, so the same test will likely kill it.
        """
        self._current_test.value = 0
        sys.stdout.flush()
        child = os.fork()
        if not child:
            self._run_in_child(module, code, tests)
        _, status = os.waitpid(child, 0)
        if status:
            tests.insert(0, tests.pop(self._current_test.value))
        return not status

    def _run_in_child(
        self, module: ModuleType, code: CodeType, tests: list[pytest.Item]
    ) -> NoReturn:
        self._in_child = True
        try:
            silence = os.open(os.devnull, os.O_WRONLY)
            for stream in (sys.stdout, sys.stderr):
                os.dup2(silence, stream.fileno())
            signal.setitimer(signal.ITIMER_PROF, _GRACE)  # Its signal ends the process.
            _reload(module, code, self._namespaces)
            for k, test in enumerate(tests):
                self._current_test.value = k
                limit = _SLOWDOWN * self._seconds[test] + _GRACE
                signal.setitimer(signal.ITIMER_PROF, limit)
                test.ihook.pytest_runtest_protocol(item=test, nextitem=None)
            os._exit(0)
        finally:
            os._exit(1)


def _own_namespaces() -> list[Namespace]:
    """Return the names of each module that was imported from this project."""
    found = []
    for module in list(sys.modules.values()):
        path = Path(getattr(module, "__file__", None) or "/")
        if path.is_relative_to(Path.cwd()) and "site-packages" not in path.parts:
            found.append(vars(module))
    return found


def _reload(module: ModuleType, code: CodeType, importers: list[Namespace]) -> None:
    """Run `code` as `module`, and renew the names that others have imported from it."""
    old = {name: value for name, value in vars(module).items() if name[:2] != "__"}
    for name in old:
        delattr(module, name)  # Or else a deleted assignment would go unnoticed.
    exec(code, vars(module))
    for names in importers:
        for name in old.keys() & names.keys():
            if names[name] is old[name]:
                names[name] = getattr(module, name)


def main(listing: str, *modules: str) -> int:
    plans = tomllib.loads(Path(listing).read_text(encoding="utf-8"))
    plans = {name: plans[name] for name in modules or plans}
    files = sorted({file for plan in plans.values() for file in plan["tests"]})
    run = MutationRun(plans)
    status = pytest.main([*_OPTIONS, *files], plugins=[run])
    print(*run.faults, sep="\n")
    return int(status or bool(run.faults))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
