"""What a person sees: tables, plots and the HTML report, all drawn from what the store holds."""
