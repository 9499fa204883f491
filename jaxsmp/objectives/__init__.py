"""What is minimised of the spectrum: one function of the eigenvalues to a file."""
