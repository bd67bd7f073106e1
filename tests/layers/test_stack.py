from napari.components import ViewerModel
from napari.layers import Points

from napari_tissuestats.layers.maps.layer_list import Stack


def test_a_layer_of_ours_may_go_while_napari_deletes_a_selection_that_holds_it():
    viewer = ViewerModel()
    stack, marks = Stack(viewer), [Points(), Points()]
    for layer in marks:
        stack.add(layer)
    viewer.layers.select_all()
    viewer.layers.events.removed.connect(lambda: stack.remove(marks))
    viewer.layers.remove_selected()
    assert not viewer.layers and not marks
