"""Coverage and accuracy of the methods of extremes."""
