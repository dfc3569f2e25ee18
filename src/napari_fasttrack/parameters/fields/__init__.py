"""The declaration of each parameter, with its limits and its help, grouped by stage."""
