"""Asking for paths: several sections, which may be files or folders, or a file to write."""

from pathlib import Path

from qtpy.QtWidgets import QDialog, QDialogButtonBox, QFileDialog, QListWidget, QVBoxLayout, QWidget

from napari_tissuestats.base.errors import InputError
from napari_tissuestats.widgets.common.controls import Text


class SectionsDialog(QDialog):
    """A system dialog picks files or one folder, never both, so this gathers its answers."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, windowTitle="Open as one study")
        self.paths = QListWidget()
        standard, role = QDialogButtonBox.StandardButton, QDialogButtonBox.ButtonRole.ActionRole
        buttons = QDialogButtonBox(standard.Open | standard.Cancel)
        for text, action in (
            ("Add files...", self._add_files),
            ("Add a folder...", self._add_folder),
            ("Remove", self._remove),
        ):
            buttons.addButton(text, role).clicked.connect(action)
        self._open = buttons.button(standard.Open)
        for signal in (self.paths.model().rowsInserted, self.paths.model().rowsRemoved):
            signal.connect(self._on_paths)
        self._on_paths()
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        for part in (
            Text("Each section becomes a sample. Only the genes that all of them have are kept."),
            self.paths,
            buttons,
        ):
            layout.addWidget(part)

    def chosen(self) -> list[str]:
        return [self.paths.item(row).text() for row in range(self.paths.count())]

    def _on_paths(self) -> None:
        self._open.setEnabled(self.paths.count() > 0)

    def _start(self) -> str:
        return str(Path(self.chosen()[-1]).parent) if self.paths.count() else ""

    def _add_files(self) -> None:
        self.paths.addItems(QFileDialog.getOpenFileNames(self, "Add sections", self._start())[0])

    def _add_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Add a section", self._start()):
            self.paths.addItem(folder)

    def _remove(self) -> None:
        self.paths.takeItem(self.paths.currentRow())


def ask_for_sections(parent: QWidget) -> list[str]:
    dialog = SectionsDialog(parent)
    chosen = dialog.chosen() if dialog.exec() else []
    dialog.deleteLater()
    return chosen


def ask_where_to_save(parent: QWidget, title: str, name: str, kinds: str) -> Path | None:
    """Some systems' dialogs do not add the ending."""
    endings = [kind.rpartition("*")[2].rstrip(")") for kind in kinds.split(";;")]
    name = "".join(letter if letter.isalnum() or letter in " -+" else "_" for letter in name)[:80]
    chosen, kind = QFileDialog.getSaveFileName(parent, title, name + endings[0], kinds)
    if not chosen or Path(chosen).suffix.lower() in endings:
        return Path(chosen) if chosen else None
    path = Path(chosen + next((ending for ending in endings if ending in kind), endings[0]))
    if path.exists():
        raise InputError(f"{path.name} exists already. To replace it, choose it by its full name.")
    return path
