from .fixed_order import best_schedule as best_schedule
from .optimum import OrderSearch as OrderSearch
from .optimum import search_orders as search_orders
from .unit_slots import UnitSlots as UnitSlots
