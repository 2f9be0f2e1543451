"""Write copies of ground radar files with the bias removed (`radarlib correct`)."""
