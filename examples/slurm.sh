#!/bin/bash
# A run that outlives its queue slots: sbatch examples/slurm.sh, again and again or as a chain of jobs.
# Activate your Firedrake first, and run `srun gadopt-tala check` once.
#SBATCH --job-name=gadopt-tala
#SBATCH --nodes=8
#SBATCH --ntasks-per-node=128
#SBATCH --time=24:00:00
#SBATCH --dependency=singleton
# Fifteen minutes before the end, each rank finishes its step, saves and exits.
#SBATCH --signal=USR1@900

export OMP_NUM_THREADS=1
# Compute nodes often have no network. The plate model must then be in this cache already.
export GADOPT_TALA_CACHE=$PWD/cache

srun gadopt-tala run --output earth --set mesh.name=cluster plates.model=Muller2022 plates.start_age_ma=400 \
    solver.coarse_solver=amg output.every_steps=200
