"""The guided colony. A trial is one colony; eight moves are scored at once, one in each lane."""
