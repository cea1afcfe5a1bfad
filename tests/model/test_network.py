import networkx
import pytest

import phnet
from phnet import ModelError
from phnet_library import electrical, thermal


class Pipe(phnet.Interconnection):
    species: tuple[str, ...] | None = None

    def ports(self):
        return {"inlet": phnet.Inlet(self.species), "outlet": phnet.Outlet(self.species)}


@pytest.fixture
def network():
    network = phnet.Network()
    for block in (
        electrical.VoltageSource(name="source"),
        electrical.Resistor(name="r", resistance=1),
        electrical.Capacitor(name="c", capacitance=1),
        thermal.ThermalMass(name="body", capacity=1),
        phnet.CommonFlow(name="loop"),
        phnet.CommonEffort(name="node"),
        Pipe(name="a", species=["A"]),
        Pipe(name="b", species=["B"]),
        Pipe(name="any"),
    ):
        network.add(block)
    return network


@pytest.mark.parametrize(
    ("wires", "message"),
    [
        (["r.port body.port"], r"r\.port \(electrical: V, A\) to body\.port \(thermal: K, W\)"),
        (["r.port loop", "loop node", "node body.port"], "domains differ"),
        (["loop node", "r.port loop", "node body.port"], "domains differ"),
        (["r.port loop", "body.port node", "loop node"], "domains differ"),
        (["body.temperature source.voltage"], "units differ"),
        (["source.voltage c.voltage"], "from an output to an input"),
        (["c.voltage r.port"], "signal port connects only"),
        (["a.inlet any.outlet"], "from an outlet to an inlet"),
        (["a.outlet b.inlet"], "species differ; list A, B"),
        (["a.outlet any.inlet", "any.outlet b.inlet"], "species differ"),
        (["r.port c.port", "r.port loop"], r"already connected to c\.port.*junction"),
        (["c.voltage source.voltage", "r.voltage source.voltage"], "already connected.*sum"),
        (["loop loop"], "to itself"),
        (["loop node", "node loop"], "twice"),
        (["r.prot loop"], "did you mean 'port'"),
        (["r.port lop"], "did you mean 'loop'"),
        (["r loop"], r"name its port.*r\.port"),
    ],
)
def test_a_wrong_wire_is_refused_and_changes_nothing(network, wires, message):
    for wire in wires[:-1]:
        network.connect(*wire.split())
    with pytest.raises(ModelError, match=message):
        network.connect(*wires[-1].split())
    assert network.graph.number_of_edges() == len(wires) - 1


def test_a_block_that_was_never_added_is_named(network):
    stray = electrical.Resistor(name="stray", resistance=1)
    with pytest.raises(ModelError, match="stray is wired but was never added"):
        network.connect("loop", stray.port)


def test_a_namesake_is_not_taken_for_the_added_block(network):
    with pytest.raises(ModelError, match="never added"):
        network.connect("loop", electrical.Resistor(name="r", resistance=2).port)


def test_names_are_unique(network):
    with pytest.raises(ModelError, match="already has a block 'r'"):
        network.add(phnet.CommonFlow(name="r"))


def test_a_network_cannot_contain_itself(network):
    outer = phnet.Network("outer")
    outer.add(network)
    with pytest.raises(ModelError, match="cannot contain itself"):
        network.add(outer)


def test_inner_ports_must_be_exposed(network):
    outer = phnet.Network("outer")
    outer.add(network)
    outer.add(phnet.CommonFlow(name="j"))
    with pytest.raises(ModelError, match="expose it"):
        outer.connect("plant.r.port", "j")
    network.expose("load", "r.port")
    outer.connect(network.load, "j")
    with pytest.raises(ModelError, match="exposed port 'load'"):
        network.connect("r.port", "loop")


def test_the_graph_follows_the_wiring(network):
    assert network.graph.number_of_edges() == 0
    network.connect("c.voltage", "source.voltage")
    assert isinstance(network.graph, networkx.MultiDiGraph)
    wire = {"source": "voltage", "target": "voltage", "kind": "signal"}
    assert list(network.graph.edges(data=True)) == [("c", "source", wire)]
    assert network.graph.nodes["c"]["block"] is network.blocks["c"]
