"""The certificate for a customer: its draft, its approval, and the files that are issued."""
