from .duals import Draft as Draft
from .duals import fit as fit
