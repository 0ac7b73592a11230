# shellcheck shell=bash
# Lets Open MPI start quickly, as root, with more ranks than cores, and with threads inside a rank.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
export OMPI_MCA_mpi_yield_when_idle=1
export OMPI_MCA_ess_singleton_isolated=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader
export OMPI_MCA_btl_vader_single_copy_mechanism=none OMPI_MCA_hwloc_base_binding_policy=none
# Tests run side by side, so the idle threads of OpenMP and OpenBLAS must sleep and not spin.
export OMP_WAIT_POLICY=passive OPENBLAS_THREAD_TIMEOUT=4
