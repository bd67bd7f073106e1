"""A figure's options beside its preview. The window stays usable, and all drawing is in the background."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from qtpy.QtCore import QRect, Qt, QTimer, Signal
from qtpy.QtGui import QImage, QPainter, QPaintEvent
from qtpy.QtWidgets import QDialog, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from napari_tissuestats.base.errors import InputError
from napari_tissuestats.export.figure_options import SCREEN_MAP_PIXELS, FigureOptions
from napari_tissuestats.widgets.common.background_jobs import Worker
from napari_tissuestats.widgets.common.controls import Text
from napari_tissuestats.widgets.common.file_dialogs import ask_where_to_save
from napari_tissuestats.widgets.saving.figure_contents import FigureContents
from napari_tissuestats.widgets.saving.figure_form import FigureForm

_FILE_TYPES = "PNG (*.png);;PDF (*.pdf);;SVG (*.svg)"
_PREVIEW_WIDTH = 1100
_PAUSE_MS = 200
_HINT = (
    "For several panels, select several rows of the table with Ctrl or Shift. A map shows the part of the "
    "tissue that is in view."
)


@dataclass(frozen=True)
class _Drawn:
    image: QImage
    inches: float
    size: str


def _preview(contents: FigureContents, content: str, options: FigureOptions) -> _Drawn:
    from napari_tissuestats.export.page import pixels_of, rendered

    dpi = _PREVIEW_WIDTH / options.width_inches(panels=2)
    figure = contents.figure(content, replace(options, dpi=dpi), SCREEN_MAP_PIXELS)
    width, height = figure.get_size_inches()
    across, down = pixels_of(figure, options.dpi)
    figure.set_dpi(_PREVIEW_WIDTH / max(width, height))
    picture = rendered(figure)
    pixels = picture.tobytes()
    image = QImage(pixels, picture.width, picture.height, 3 * picture.width, QImage.Format.Format_RGB888)
    size = f"{options.describe(width)} × {options.describe(height)} {options.unit}"
    return _Drawn(image.copy(), width, f"{size}; as PNG, {across:,} × {down:,} pixels.")


def _save(contents: FigureContents, content: str, options: FigureOptions, path: Path) -> None:
    from napari_tissuestats.export.page import save_figure

    save_figure(contents.figure(content, options), path)


class Preview(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.image = QImage()
        self.setMinimumSize(360, 300)

    def show_image(self, image: QImage) -> None:
        self.image = image
        self.update()

    def paintEvent(self, _event: QPaintEvent) -> None:
        if self.image.isNull():
            return
        place = QRect(self.rect())
        place.setSize(self.image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio))
        place.moveCenter(self.rect().center())
        sharp = self.image.scaled(
            place.size() * self.devicePixelRatioF(),
            Qt.AspectRatioMode.IgnoreAspectRatio,
            Qt.TransformationMode.SmoothTransformation,
        )
        painter = QPainter(self)
        painter.drawImage(place, sharp)
        painter.end()


class FigureDialog(QDialog):
    told = Signal(str, bool)

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, windowTitle="Save a figure")
        self._contents: FigureContents | None = None
        self.form = FigureForm()
        self.preview = Preview()
        self.status = Text()
        self.take_button = QPushButton("Update from the window", autoDefault=False)
        self.take_button.setToolTip("Take the rows, the colours and the view that the window has now.")
        self.save_button = QPushButton("Save as PNG, PDF or SVG...", autoDefault=False)
        self._drawer = Worker(self, "Drawing")
        self._writer = Worker(self, "Saving")
        self._pause = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._lay_out()
        self.form.changed.connect(self._pause.start)
        self._pause.timeout.connect(self._draw)
        self._drawer.failed.connect(self._on_no_preview)
        self._writer.failed.connect(self._on_not_saved)
        self._writer.busy_changed.connect(self.save_button.setDisabled)
        self.save_button.clicked.connect(self._ask_and_save)
        self.finished.connect(self._let_go)

    @property
    def busy(self) -> bool:
        return self._drawer.busy or self._writer.busy or self._pause.isActive()

    def show_contents(self, contents: FigureContents) -> None:
        self._contents = contents
        self.preview.show_image(QImage())
        self._draw()
        self.show()
        self.raise_()

    def _lay_out(self) -> None:
        controls = QWidget()
        controls.setFixedWidth(310)
        column = QVBoxLayout(controls)
        column.setContentsMargins(0, 0, 0, 0)
        for part in (self.form, Text(_HINT), self.take_button):
            column.addWidget(part)
        column.addStretch(1)
        column.addWidget(self.status)
        column.addWidget(self.save_button)
        layout = QHBoxLayout(self)
        layout.addWidget(controls)
        layout.addWidget(self.preview, stretch=1)
        self.resize(980, 560)

    def _draw(self) -> None:
        self._pause.stop()
        if self._contents is not None:
            self.status.say("Drawing...")
            work = partial(_preview, self._contents, self.form.content.currentText(), self.form.options())
            self._drawer.start(work, self._on_drawn)

    def _on_drawn(self, drawn: _Drawn) -> None:
        self.preview.show_image(drawn.image)
        self.form.show_width(drawn.inches)
        self.status.say(drawn.size)

    def _on_no_preview(self, message: str) -> None:
        self.preview.show_image(QImage())
        self.status.say(message, True)

    def _ask_and_save(self) -> None:
        if (contents := self._contents) is None:
            return
        for box in (self.form.width_box, self.form.height_box, self.form.dpi, self.form.font_size):
            box.interpretText()  # on macOS a click on a button leaves a typed number unentered
        options = self.form.options()
        try:
            path = ask_where_to_save(self, "Save the figure", options.title or contents.name, _FILE_TYPES)
        except InputError as error:
            self._on_not_saved(str(error))
            return
        if path is not None:
            self.status.say("Saving...")
            work = partial(_save, contents, self.form.content.currentText(), options, path)
            self._writer.start(work, partial(self._on_saved, path))

    def _on_saved(self, path: Path, _result: None) -> None:
        self.status.say(f"Saved {path.name}.")
        self.told.emit(f"Saved {path}.", False)

    def _on_not_saved(self, message: str) -> None:
        self.status.say(message, True)
        self.told.emit(message, True)

    def _let_go(self) -> None:
        """The contents hold the section. A file that is being written is finished."""
        self._pause.stop()
        self._drawer.cancel()
        self._contents = None
