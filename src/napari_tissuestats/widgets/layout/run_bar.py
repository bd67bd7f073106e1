"""Run and Save, which give way to the progress and Cancel while a job lasts."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHBoxLayout, QProgressBar, QPushButton, QWidget

_STEPS = 1000


class RunBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.run = QPushButton("Run")
        self.save = QPushButton("Save")
        self.save.setMinimumWidth(64)
        self.cancel = QPushButton("Cancel")
        self.progress = QProgressBar()
        self.progress.setRange(0, _STEPS)
        self.progress.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._busy = False
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.run, stretch=1)
        layout.addWidget(self.progress, stretch=1)
        layout.addWidget(self.cancel)
        layout.addWidget(self.save, alignment=Qt.AlignmentFlag.AlignRight)

    def name_run(self, text: str) -> None:
        """With no text, there is nothing to run."""
        self.run.setText(text)
        self.show_busy(self._busy)

    def show_busy(self, busy: bool) -> None:
        self._busy = busy
        self.run.setVisible(not busy and bool(self.run.text()))
        self.save.setVisible(not busy)
        self.progress.setVisible(busy)
        self.cancel.setVisible(busy)

    def show_progress(self, step: str, fraction: float) -> None:
        self.progress.setFormat(f"{step} %p%" if fraction else f"{step}...")
        self.progress.setValue(round(_STEPS * fraction))
