"""The searches, and the linear algebra and the trials that they share. They read only the standard form."""
