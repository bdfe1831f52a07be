"""The experiments of Molin, Ringh, Schauer and Sharma, and comparisons that they leave open."""
