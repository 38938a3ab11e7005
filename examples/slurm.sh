#!/bin/bash
# Run 400 Ma of plate history on a cluster, in jobs of up to 24 hours on 1024 cores. Each job resumes the last one.
#
#   sbatch examples/slurm.sh [KEY=VALUE ...]
#
# Submit it again until the run has ended. You can queue several at once, since each waits for the one before.
# The job inherits your shell's environment. Prepare it as docs/how-to/cluster.md says: with your Firedrake active,
# SLURM_MPI_TYPE and GADOPT_TALA_CACHE set if they need to be, and the plate model fetched.
#SBATCH --job-name=gadopt-tala
#SBATCH --nodes=8
#SBATCH --ntasks-per-node=128
#SBATCH --time=24:00:00
#SBATCH --dependency=singleton
# Fifteen minutes before the end, each rank finishes its step, saves and exits.
#SBATCH --signal=USR1@900

export OMP_NUM_THREADS=1
srun gadopt-tala run --output earth --set mesh.name=cluster plates.model=Muller2022 plates.start_age_ma=400 \
    output.every_steps=200 "$@"
