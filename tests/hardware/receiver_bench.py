"""A cocotb testbench for jfaeq_receiver, which knows only what the manual says.

It loads the bit-exact model, and streams through cocotbext-axi with random stalls, updates and
resets.
"""

from collections import deque

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

from jfaeq.hardware.demapper import MODULATIONS, Demapper
from jfaeq.hardware.unit import Unit, estimates

CLOCKS, STROBES = 700, ("write_x", "write_scaling", "write_first", "commit")
random = np.random.default_rng(1)


def bus(bits, *parts):
    """Word 0 is the lowest, and a word's first part its highest."""
    codes = np.stack(parts[::-1], axis=-1).ravel().astype(int).tolist()
    return sum(code % 2**bits << bits * n for n, code in enumerate(codes))


def draw(values, *shape):
    return random.choice(values, shape) + 1j * random.choice(values, shape)


def draw_stage(unit, matrices, scalings, bits):
    """With shifts that let few of its outputs saturate."""
    axis = np.arange(1 - unit.levels, unit.levels, 2) // (1 + unit.levels % 2)
    usual = max(unit.bits + unit.sample_bits + 11 - bits, 1)
    return {
        "x": draw(axis, matrices, unit.users, unit.antennas),
        "factor": draw(np.arange(-1023, 1024, 2), scalings, unit.users),
        "shift": usual + random.integers(-1, 3, (scalings, unit.users)),
    }


def words(unit, x):
    return bus(unit.bits, *(unit.codes(part.astype(int)) for part in (x.real, x.imag)))


def factors(factor):
    return bus(10, factor.real // 2, factor.imag // 2)


class Bench:
    def __init__(self, dut):
        def size(*names):
            return [int(getattr(dut, name).value) for name in names]

        self.dut, self.unit = dut, Unit(*size("INPUTS", "USERS", "LEVELS", "INPUT_BITS"))
        self.first = Unit(*size("ANTENNAS", "PORTS", "FIRST_LEVELS", "SAMPLE_BITS"))
        self.memory, (self.scaling_bits,) = size("MATRICES", "SCALINGS"), size("SCALING_BITS")
        self.demapper = Demapper(*size("LLR_BITS"), "nr" if int(dut.NR_ORDER.value) else "paper")
        ends = [AxiStreamBus.from_prefix(dut, name) for name in ("s_axis", "m_axis")]
        self.source = AxiStreamSource(ends[0], dut.aclk, dut.aresetn, False)
        self.sink = AxiStreamSink(ends[1], dut.aclk, dut.aresetn, False)
        self.samples, self.expected, self.written, self.matched = {}, deque(), None, 0

    def drive(self, **values):
        for name, value in (dict.fromkeys(STROBES, 0) | values).items():
            getattr(self.dut, name).value = int(value)

    def new_set(self, last):
        """The writes that make it. Half of them keep the `last` one's first stage."""
        unit, first = self.unit, self.first
        new, writes = draw_stage(unit, *self.memory, 12), []
        new["weight"] = 32 * random.integers(32, size=new["shift"].shape)
        new["weight"] += random.integers(8, 18, new["shift"].shape)
        for matrix, user in np.ndindex(new["x"].shape[:2]):
            x = words(unit, new["x"][matrix, user])
            writes.append({"write_x": 2**user, "matrix_address": matrix, "x": x})
        for n, factor in enumerate(new["factor"]):
            own = {"factor": factors(factor), "shift": bus(unit.shift_bits, new["shift"][n])}
            own["weight"] = bus(10, new["weight"][n])
            writes.append({"write_scaling": 1, "scaling_address": n} | own)
        if last and random.random() < 0.5:
            new["first"] = last["first"]
        else:
            new["first"] = own = draw_stage(first, 1, 1, unit.sample_bits)
            for port, x in enumerate(own["x"][0]):
                column = {"write_first": 2**port, "first_x": words(first, x)}
                column["first_factor"] = factors(own["factor"][0, port, None])
                writes.append(column | {"first_shift": own["shift"][0, port]})
        new["modulation"] = random.integers(4, size=unit.users)
        writes = random.permutation(writes).tolist()
        writes[-1] |= {"commit": 1, "modulation": bus(2, new["modulation"])}
        return new, writes

    async def write(self):
        """It offers a write until that is taken, and garbage where none would be."""
        while True:
            self.written, writes = self.new_set(self.written)
            for values in writes:
                self.drive(**values)
                await RisingEdge(self.dut.aclk)
                while not self.dut.write_ready.value:
                    await RisingEdge(self.dut.aclk)
            self.drive(write_x=1, write_first=1, write_scaling=1, commit=1, x=0, first_x=0)
            await RisingEdge(self.dut.aclk)
            self.drive()
            await ClockCycles(self.dut.aclk, int(random.integers(1, 12)))

    def send_symbol(self):
        data, users, first = b"", [], self.first
        for _ in range(random.integers(1, 8)):
            half = 2 ** (first.sample_bits - 1)
            y = draw(np.arange(-half, half), first.antennas)
            self.samples[word := bus(first.sample_bits, y.real, y.imag)] = y
            data += word.to_bytes(self.source.byte_lanes, "little")
            beyond = random.random() < 0.1  # then an address may lie beyond its memory
            matrix, scaling = (int(random.integers(n + beyond)) for n in self.memory)
            users += [matrix << self.scaling_bits | scaling] * self.source.byte_lanes
        self.source.send_nowait(AxiStreamFrame(data, tuser=users))

    def llrs(self, serving, y, user):
        matrix, scaling = divmod(user, 2**self.scaling_bits)
        llrs, first = np.zeros((self.unit.users, 8), int), serving["first"]
        if self.first.users:
            terms = first["x"][0].conj() @ y, first["factor"][0], first["shift"][0]
            y = estimates(*terms, self.unit.sample_bits)
        if matrix < self.memory[0] and scaling < self.memory[1]:
            factor, shift, weight = (serving[n][scaling] for n in ("factor", "shift", "weight"))
            heard = estimates(serving["x"][matrix].conj() @ y, factor, shift)
            for u, code in enumerate(serving["modulation"]):
                own = self.demapper.llrs(heard[u, None], weight[u, None], MODULATIONS[code])
                llrs[u, : own.size] = own
        return bus(self.demapper.llr_bits, llrs).to_bytes(self.sink.byte_lanes, "little")

    async def watch(self, clocks, stalls):
        """A set serves the symbols that begin two clocks after its commit, or later."""
        dut, serving, commits, symbol = self.dut, None, [], []
        for clock in range(clocks):
            self.source.pause, self.sink.pause = (
                random.random(2) < stalls[clock // 40 % len(stalls)]
            )
            while self.source.count() < 2:
                self.send_symbol()
            await RisingEdge(dut.aclk)
            if dut.commit.value and dut.write_ready.value:
                commits.append((clock, self.written))
            if dut.s_axis_tvalid.value and dut.s_axis_tready.value:
                if not symbol:
                    serving = [own for when, own in commits if when <= clock - 2][-1]
                y, user = self.samples[int(dut.s_axis_tdata.value)], int(dut.s_axis_tuser.value)
                symbol.append((self.llrs(serving, y, user), user))
                if dut.s_axis_tlast.value:
                    self.expected.append(symbol)
                    symbol = []
            elif commits and clock > commits[0][0] + 2 and not np.any(stalls):
                assert dut.s_axis_tready.value, "the stream has stalled itself"
            while not self.sink.empty():
                frame, wanted = self.sink.recv_nowait(compact=False), self.expected.popleft()
                assert bytes(frame.tdata) == b"".join(llrs for llrs, _ in wanted), "wrong LLRs"
                assert frame.tuser[:: self.sink.byte_lanes] == [user for _, user in wanted]
                self.matched += len(wanted)
        assert len(commits) > 1


@cocotb.test()
async def random_stalls_updates_and_resets(dut):
    dut.aresetn.value = 0
    cocotb.start_soon(Clock(dut.aclk, 2, "step").start(start_high=False))
    bench = Bench(dut)
    for stalls in ([(0.3, 0.9), (0.7, 0.1), (0.2, 0.4)], [(0, 0)], [(0, 0.9), (0.3, 0.3)]):
        bench.drive()
        dut.aresetn.value = 0
        for _ in range(random.integers(1, 3)):
            await RisingEdge(dut.aclk)
            assert (dut.m_axis_tvalid.value, dut.write_ready.value) == (0, 0)
        for queue in (bench.source, bench.sink, bench.expected):
            queue.clear()
        dut.aresetn.value, bench.written, bench.matched = 1, None, 0
        writer = cocotb.start_soon(bench.write())
        await bench.watch(CLOCKS // 3, np.array(stalls))
        writer.cancel()
        assert bench.matched > 30
