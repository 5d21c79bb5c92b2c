"""Every experiment of the paper: mpirun -n 2 python demos/paper.py. See docs/paper.md."""

import bases
import common
import convergence
import cutoff
import examples

if __name__ == "__main__":
    options = common.parse_options(__doc__)
    for demo in (cutoff, bases, convergence, examples):
        demo.main(options)
