from .duals import Draft as Draft
from .duals import fit as fit
from .duals.tuning import tune as tune
from .relaxation import Relaxation as Relaxation
from .relaxation import solve_lp as solve_lp
from .statements.auditing import audit as audit
from .statements.suite import audit_suite as audit_suite
