"""What a campaign has shown, from its journal alone: figures, tables and plots."""
