#!/usr/bin/env bash
# Tests each table, keeps its discoveries, and prints one line of counts for it.
#     test_tables.sh OUTPUT_FOLDER TABLE... [FLAG...]
# The flags go to every run: --related high_dose.csv, say, or --matrix with --samples and --design.
set -euo pipefail

folder=$1
shift
tables=()
while [[ $# -gt 0 && $1 != -* ]]; do
    tables+=("$1")
    shift
done
mkdir -p "$folder"

printf 'table\tdiscoveries\n'
for table in "${tables[@]}"; do
    name=$(basename "$table")
    adaptgmm test "$table" "$@" --quiet --output "$folder/$name.tsv"

    awk -F '\t' '
        NR == 1 { for (i = 1; i <= NF; i++) if ($i == "adaptgmm_rejected") column = i }
        NR == 1 || $column == "true"
    ' "$folder/$name.tsv" > "$folder/$name.discoveries.tsv"

    printf '%s\t%d\n' "$name" "$(($(wc -l < "$folder/$name.discoveries.tsv") - 1))"
done
