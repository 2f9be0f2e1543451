from .series import step_rates as step_rates
from .trials import run_trials as run_trials
from .trials import score as score
from .trials import score_conditions as score_conditions
from .trials import score_pointing as score_pointing
