from vkg.algebra.components import connected_components


def test_items_are_linked_through_others_and_keep_their_order():
    words = ["ab", "xy", "cd", "q", "yz", "bc"]
    assert connected_components(words, set) == [["ab", "cd", "bc"], ["xy", "yz"], ["q"]]


def test_an_item_without_keys_stands_alone():
    assert connected_components(["", "a", "", "a"], set) == [[""], ["a", "a"], [""]]
    assert connected_components([], set) == []
