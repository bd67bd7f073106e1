"""The columns of a table of cells with their roles, which the user can change."""

import pandas as pd
from qtpy.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from napari_tissuestats.io.tables.roles import ROLES
from napari_tissuestats.widgets.common.controls import Text


class RolesTable(QWidget):
    def __init__(self, roles: pd.DataFrame) -> None:
        super().__init__()
        self._as_read = dict(zip(map(str, roles["column"]), map(str, roles["role"]), strict=True))
        self.table = table = QTableWidget(len(self._as_read), 2)
        table.setHorizontalHeaderLabels(["Column", "Role"])
        table.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        table.verticalHeader().hide()
        table.verticalHeader().setDefaultSectionSize(20)
        table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        table.setMinimumHeight(240)
        for row, texts in enumerate(self._as_read.items()):
            for column, text in enumerate(texts):
                table.setItem(row, column, QTableWidgetItem(text))
        self.role = QComboBox()
        self.role.addItems(["Give the selected columns the role...", *ROLES])
        self.role.activated.connect(self._give_role)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for part in (
            Text("Column roles: only markers are analysed. The other columns stay with the cells."),
            table,
            self.role,
        ):
            layout.addWidget(part)

    def changed_roles(self) -> dict[str, str]:
        shown = {column: self.table.item(row, 1).text() for row, column in enumerate(self._as_read)}
        return {column: role for column, role in shown.items() if role != self._as_read[column]}

    def _give_role(self, entry: int) -> None:
        for index in self.table.selectionModel().selectedRows() if entry else ():
            self.table.item(index.row(), 1).setText(self.role.itemText(entry))
        self.role.setCurrentIndex(0)
