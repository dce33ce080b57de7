"""From bytes to labelled cells and values with units. It knows no drive and no car."""
