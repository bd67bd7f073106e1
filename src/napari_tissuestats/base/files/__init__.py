"""Reading tables and text as people save them, and writing files safely."""
