"""The generators that LAB-Tab is measured against. `labtab.evaluation.methods` names them."""
