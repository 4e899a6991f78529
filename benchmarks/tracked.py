"""The workloads for asv, which tracks them from commit to commit."""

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
