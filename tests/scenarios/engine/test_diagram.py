import pytest

from hotzone.blocks import POUCH_10AH, Block, Cell, CurrentProfile, Grid, InputError, Port
from hotzone.blocks import SensorArray as Sensors
from hotzone.scenarios import Diagram, Simulation


class Double(Block):
    inputs = (Port("x", "A"),)
    outputs = (Port("y", "A"),)

    def step(self, t, dt, x):
        return {"y": 2 * x}


@pytest.fixture
def diagram():
    return Diagram(
        load=CurrentProfile(10.0), cell=Cell(), sensors=Sensors(POUCH_10AH.grid, [7, 19])
    )


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ("load.current", "cell.ambient", "load.current is in A, but cell.ambient takes K"),
        ("sensors.reading", "cell.ambient", "has size 2, but cell.ambient takes 1"),
        ("load.amps", "cell.current", "load has no output 'amps': it has current"),
        ("lode.current", "cell.current", "there is no block 'lode'"),
        ("sensors.reading[3]", "cell.ambient", "out of range"),
        ("load", "sensors", "no output of load has the name of an input of sensors"),
    ],
)
def test_a_wrong_wire_is_named(diagram, source, target, message):
    with pytest.raises(InputError, match=message):
        diagram.connect(source, target)


def test_grids_of_different_size_do_not_connect(diagram):
    diagram.add("fine", Sensors(Grid(0.06, 0.162, 5, 6), [1]))
    with pytest.raises(InputError, match=r"size 24, but fine\.temperature takes 30"):
        diagram.connect("cell", "fine")


def test_an_input_takes_one_wire(diagram):
    diagram.connect("load", "cell")
    with pytest.raises(InputError, match="already has a wire"):
        diagram.connect("load.current", "cell.current")


def test_an_algebraic_loop_names_its_blocks():
    diagram = Diagram(first=Double(), second=Double())
    diagram.connect("first.y", "second.x")
    diagram.connect("second.y", "first.x")
    with pytest.raises(InputError, match="algebraic loop among first, second"):
        Simulation(diagram)


def test_blocks_run_in_the_order_of_their_wires():
    diagram = Diagram(last=Double(), middle=Double(), load=CurrentProfile(3.0))
    diagram.connect("middle.y", "last.x")
    diagram.connect("load.current", "middle.x")
    assert Simulation(diagram).run(0.2)["last.y"].tolist() == [12, 12, 12]
