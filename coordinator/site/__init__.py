"""The agents, sensors and equipment of a site: who may join, and what their readings come to."""
