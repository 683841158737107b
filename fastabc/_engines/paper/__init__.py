"""The paper's methods. Eight trials form a block and advance together, one in each lane."""
