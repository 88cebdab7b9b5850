name: adaptgmm_test
description: Find more discoveries than Benjamini-Hochberg at the same false discovery rate, by using covariates
keywords:
  - false discovery rate
  - multiple testing
  - differential expression
  - gwas
tools:
  - adaptgmm:
      description: Covariate-assisted multiple testing with AdaPT-GMM
      doi: "10.48550/arXiv.2106.15812" # the method
      licence: ["MIT"]
      identifier: ""
input:
  - - meta:
        type: map
        description: "Groovy map of sample information, such as `[ id:'treated_vs_control' ]`"
    - tables:
        type: file
        description: One table with a row for each hypothesis, or its parts, such as one per chromosome
        ontologies: []
  - - meta2:
        type: map
        description: Groovy map of information about the annotations
    - annotations:
        type: file
        description: A second table that holds covariates, or `[]`
        ontologies: []
    - key:
        type: string
        description: The column that the two tables share
  - - meta3:
        type: map
        description: Groovy map of information about the related contrast
    - related:
        type: file
        description: The tables of other contrasts' results, or `[]`
        ontologies: []
    - overlap:
        type: list
        description: What each shares with the tested one (`none`, `controls` or a correlation), or `[]`
  - - meta4:
        type: map
        description: Groovy map of information about the matrix
    - matrix:
        type: file
        description: The counts or log values that were tested, or `[]`
        ontologies: []
    - samples:
        type: file
        description: The sample sheet, or `[]`
        ontologies: []
    - design:
        type: string
        description: The model's formula, or the sheet's columns that were in it
output:
  results:
    - - meta:
          type: map
          description: "Groovy map of sample information, such as `[ id:'treated_vs_control' ]`"
      - "*.adaptgmm.tsv.gz":
          type: file
          description: The input rows with the result columns
          pattern: "*.adaptgmm.tsv.gz"
          ontologies:
            - edam: http://edamontology.org/format_3989 # GZIP
  trace:
    - - meta:
          type: map
          description: "Groovy map of sample information, such as `[ id:'treated_vs_control' ]`"
      - "*.trace.tsv":
          type: file
          description: The FDP estimate, step by step
          pattern: "*.trace.tsv"
          ontologies:
            - edam: http://edamontology.org/format_3475 # TSV
  summary:
    - - meta:
          type: map
          description: "Groovy map of sample information, such as `[ id:'treated_vs_control' ]`"
      - "*.summary.json":
          type: file
          description: Counts, warnings and settings
          pattern: "*.summary.json"
          ontologies:
            - edam: http://edamontology.org/format_3464 # JSON
  report:
    - - meta:
          type: map
          description: "Groovy map of sample information, such as `[ id:'treated_vs_control' ]`"
      - "*.adaptgmm.html":
          type: file
          description: The report, with figures and a methods paragraph
          pattern: "*.adaptgmm.html"
          ontologies:
            - edam: http://edamontology.org/format_2331 # HTML
  multiqc:
    - - meta:
          type: map
          description: "Groovy map of sample information, such as `[ id:'treated_vs_control' ]`"
      - "*_mqc.json":
          type: file
          description: MultiQC custom content
          pattern: "*_mqc.json"
          ontologies:
            - edam: http://edamontology.org/format_3464 # JSON
  versions_adaptgmm:
    - - ${task.process}:
          type: string
          description: The process
      - adaptgmm:
          type: string
          description: The tool
      - adaptgmm --version:
          type: eval
          description: The command that prints the version
topics:
  versions:
    - - ${task.process}:
          type: string
          description: The process
      - adaptgmm:
          type: string
          description: The tool
      - adaptgmm --version:
          type: eval
          description: The command that prints the version
authors:
  - The adaptgmm authors
maintainers:
  - The adaptgmm authors
