"""Markets: the products that fares and schedules make, and what each carrier knows of them."""
