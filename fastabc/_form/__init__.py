"""The standard form: a problem as the arrays that every search reads, and the one compiled definition of each rule."""
