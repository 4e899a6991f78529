"""The workloads for asv, which tracks them from commit to commit."""

from dataclasses import replace

from benchmarks.measure import best_times
from benchmarks.workloads import WORKLOADS


class _EveryWorkload:
    params = list(WORKLOADS)
    param_names = ["workload"]
    timeout = 600

    def setup_cache(self):
        """Compile in a process of its own, or the compiler's memory would count."""
        for workload in WORKLOADS.values():
            workload.ours()()

    def setup(self, name):
        self.call = WORKLOADS[name].ours()


class Speed(_EveryWorkload):
    def setup(self, name):
        super().setup(name)
        self.call()  # loads the kernels

    def time_call(self, name):
        self.call()


class Memory(_EveryWorkload):
    def peakmem_call(self, name):
        self.call()


class GeometricPlan:
    params = ["geometric", "geometric-larger", "geometric-more"]
    param_names = ["workload"]
    timeout = 600

    def track_step(self, name):
        """The cost of a step, apart from the one copy of the mesh that a plan begins with."""
        workload = WORKLOADS[name]
        whole, start = best_times([workload.ours(), replace(workload, steps=0).ours()], 30)
        return (whole - start) / workload.steps

    def track_share_of_scipys_time(self, name):
        workload = WORKLOADS[name]
        theirs, *ours = best_times([workload.baseline(), *[workload.ours()] * 5], 3)
        return min(ours) / theirs

    track_step.unit, track_share_of_scipys_time.unit = "seconds", "share"
