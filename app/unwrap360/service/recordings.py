"""Keep a camera's outputs going. One that fails is tried again, and the live views go on."""

from pathlib import Path

from unwrap360.errors import OutputError
from unwrap360.jobs.outputs import Output
from unwrap360.jobs.recorder import Recorder, writable_storage
from unwrap360.jobs.session import Session
from unwrap360.jobs.status import OutputStatus
from unwrap360.machine import Machine
from unwrap360.machine.storage import Storage

from .retries import Retries


class Recording:
    """One output of a served camera, through all of its recorders and sessions."""

    def __init__(self, output: Output, machine: Machine) -> None:
        self.output, self.retries = output, Retries(machine.clock)
        self._disk = machine.disk
        self._storage: Storage | None = None

    def _check_disk(self) -> None:
        """A new recorder would make the folder again, on the disk below one that has gone."""
        folder = Path(self.output.target.name)
        if self._storage and not self._storage.look():
            raise OutputError(f"{folder} has gone, or its disk has.")
        self._storage = self._storage or writable_storage(folder, self._disk, may_be_full=True)

    def may_start(self) -> bool:
        if self.retries.wait:
            return False
        try:
            if self.output.target.is_folder:
                self._check_disk()
        except OutputError as error:
            self.retries.note(error)
            return False
        return True

    def recorder_in(self, session: Session) -> Recorder | None:
        return next((each for each in session.recorders if each.output is self.output), None)

    def tend(self, session: Session) -> bool:
        """Drops its recorder if that has failed, or adds one. Tells whether it has tried either."""
        recorder = self.recorder_in(session)
        has_failed = recorder and recorder.branch and recorder.branch.error
        if not (has_failed if recorder else self.may_start()):
            return False
        try:
            if recorder:
                session.drop(recorder)
            else:
                session.add(self.output)
        except Exception as error:
            self.retries.note(error)
        return True

    @property
    def status_without_recorder(self) -> OutputStatus:
        state = "failed" if self.retries.problem else "connecting"
        target, original = str(self.output.target), self.output.original
        return OutputStatus(target, state, 0, 0, original, 0, 0, None, None)
