"""Write copies of ground radar files with the calibration bias removed."""
