"""Resolution turns a valid scenario and its graph into the plan that every back end runs."""
