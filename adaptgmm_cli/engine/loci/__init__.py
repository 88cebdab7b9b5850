"""From rows to loci, genes and other units."""
