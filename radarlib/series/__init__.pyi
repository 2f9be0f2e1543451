from .overpasses import bias_series as bias_series
