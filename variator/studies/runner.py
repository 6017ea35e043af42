"""The one way in which a study's work reaches the workers: a map that shows its progress and survives interruptions."""

import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ringmoga_lattices.errors import InputError
from variator.evaluation.model import Model
from variator.evaluation.proof import StartProof
from variator.studies.journal import Journal, digest, fingerprint
from variator.studies.subject import Subject
from variator.workers import Engine, Pool, Proof, Reporter, silent

Key = TypeVar("Key", bound=Hashable)


class Task(NamedTuple):
    """A worker calls `work(context, *arguments)`."""

    step: str
    """The name under which the progress counts it."""
    work: Callable[..., Any]
    """A function at the top level of a module, or a method named by its class, so that workers can import it."""
    arguments: tuple[Any, ...] = ()
    batch: int = 1
    """How many tasks of this step go to a worker together. More than one suits tasks of milliseconds."""


Map = Callable[[Mapping[Any, Task]], dict[Any, Any]]
"""Gives the result of each task, under the task's key."""


@dataclass(frozen=True)
class Runner:
    """What a study is about, where it writes, and who does the work."""

    subject: Subject
    out: Path
    engine: Engine
    progress: Reporter = silent

    @classmethod
    def of(cls, subject: Subject, out: Path | None, engine: Engine, progress: Reporter = silent) -> "Runner":
        """It writes into `out`, or else the run's folder, or else here. The folder is tried before the long work."""
        out = out or (subject.run.path if subject.run else Path())
        try:
            out.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=out).close()
        except OSError as error:
            cause = "a file, not a folder" if out.is_file() else f"cannot be written ({error.strerror})"
            raise InputError(f"{out}: {cause}. Choose another --out.") from None
        return cls(subject, out, engine, progress)

    def map(
        self,
        context: Any,
        tasks: Mapping[Key, Task],
        *,
        journal: str | None = None,
        options: Any = None,
        proof: Proof | None = None,
    ) -> dict[Key, Any]:
        """The result of each task, under the task's key. Each worker gets its own copy of the `context`, once.

        With a `journal`, results are kept in the folder of that name in `out`, and no task is done twice. They must
        then be what `journal.encode` takes. A result may depend on the subject and on its task's
        arguments; name whatever else shapes the context in `options`.

        Workers first pass the `proof`. By default they must give the subject's optics, unless there is no context.
        """
        with self.workers(context, journal=journal, options=options, proof=proof) as mapped:
            return mapped(tasks)

    @contextmanager
    def workers(
        self, context: Any, *, journal: str | None = None, options: Any = None, proof: Proof | None = None
    ) -> Iterator[Map]:
        """A `map` that may be called many times, for a study whose later tasks depend on the earlier ones.

        The workers keep their context, and the trackers in it. They are started for the first task that is not done.
        """
        kept = Journal(self.out / journal / f"{fingerprint(self.subject, options)}.txt") if journal else None
        with ExitStack() as stack:

            @cache
            def pool() -> Pool:
                usual = proof is None and context is not None
                asked = StartProof(Model(self.subject.problem, base=self.subject.strengths)) if usual else proof
                return stack.enter_context(self.engine(context, asked))

            yield partial(self._map, pool, kept)

    def _map(self, open_pool: Callable[[], Pool], kept: Journal | None, tasks: Mapping[Key, Task]) -> dict[Key, Any]:
        names = {key: digest([task.work, task.arguments]) for key, task in tasks.items() if kept}
        results = {key: kept.records[name] for key, name in names.items() if kept and name in kept.records}

        totals = Counter(task.step for task in tasks.values())
        done = Counter(tasks[key].step for key in results)
        batches = []
        for step, total in totals.items():
            self.progress(step, done[step], total)
            waiting = [key for key, task in tasks.items() if task.step == step and key not in results]
            size = tasks[waiting[0]].batch if waiting else 1
            batches += [waiting[k : k + size] for k in range(0, len(waiting), size)]
        if not batches:
            return results

        first = tasks[batches[0][0]].step
        self.progress(first, done[first], totals[first])  # a live display shows the step that it heard of last
        pool = open_pool()
        for keys in batches:
            pool.submit(_work, [tasks[key] for key in keys], tag=keys)
        for _ in batches:
            keys, found = pool.take()
            self.subject.check_still_there()
            results.update(zip(keys, found, strict=True))
            if kept:
                kept.add({names[key]: results[key] for key in keys})
            step = tasks[keys[0]].step
            done[step] += len(keys)
            self.progress(step, done[step], totals[step])
        return {key: results[key] for key in tasks}

    def forget(self, journal: str) -> None:
        """Delete a journal that no later command could gain from."""
        shutil.rmtree(self.out / journal, ignore_errors=True)


def _work(context: Any, tasks: Sequence[Task]) -> list[Any]:
    return [task.work(context, *task.arguments) for task in tasks]
