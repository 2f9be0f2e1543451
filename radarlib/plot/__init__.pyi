from .explanation import bias_waterfall as bias_waterfall
from .explanation import budget_bars as budget_bars
from .text import uncertainty_budget as uncertainty_budget
