#!/bin/bash
# An array of workers for one external job. They need TEMPERING_URL, and perhaps TEMPERING_TOKEN.
#
#     sbatch --array=1-50 workers.sbatch JOB -- python train.py --rate {rate}
#
#SBATCH --job-name=tempering-workers
#SBATCH --array=1-4
#SBATCH --ntasks=1
#SBATCH --requeue
#SBATCH --open-mode=append

# With exec, Slurm's SIGTERM reaches the worker, which then gives its trial back.
exec tempering work "$@"
