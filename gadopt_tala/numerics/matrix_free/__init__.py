"""From any UFL form to a fast action, diagonal or grid transfer. Knows no physics."""
