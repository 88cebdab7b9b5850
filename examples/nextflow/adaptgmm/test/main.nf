// adaptgmm must be on PATH; examples/environment.yml builds an environment that has it.
process ADAPTGMM_TEST {
    tag "$meta.id"
    label 'process_single'

    input:
    tuple val(meta), path(tables, stageAs: 'tables/*')
    tuple val(meta2), path(annotations, stageAs: 'annotations/*'), val(key)
    tuple val(meta3), path(related, stageAs: 'related?/*'), val(overlap)
    tuple val(meta4), path(matrix, stageAs: 'matrix/*'), path(samples, stageAs: 'samples/*'), val(design)

    output:
    tuple val(meta), path("*.adaptgmm.tsv.gz"), emit: results
    tuple val(meta), path("*.trace.tsv")      , emit: trace
    tuple val(meta), path("*.summary.json")   , emit: summary
    tuple val(meta), path("*.adaptgmm.html")  , emit: report
    tuple val(meta), path("*_mqc.json")       , emit: multiqc
    tuple val("${task.process}"), val('adaptgmm'), eval('adaptgmm --version'), topic: versions, emit: versions_adaptgmm

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: "${meta.id}"
    def annotate = annotations ? "--annotations ${annotations} --on '${key}'" : ''
    def borrow = [related].flatten().collect { file -> "--related ${file}" }.join(' ')
    def stated = [overlap].flatten().findAll { one -> "${one}" != '' }.collect { one -> "--overlap ${one}" }.join(' ')
    def denoise = matrix ? "--matrix ${matrix} --samples ${samples} --design '${design}'" : ''
    """
    adaptgmm test \\
        ${tables} \\
        ${annotate} \\
        ${borrow} \\
        ${stated} \\
        ${denoise} \\
        ${args} \\
        --threads ${task.cpus} \\
        --output ${prefix}.adaptgmm.tsv.gz \\
        --trace ${prefix}.trace.tsv \\
        --summary ${prefix}.summary.json \\
        --report ${prefix}.adaptgmm.html \\
        --multiqc . \\
        --multiqc-name ${prefix}
    """

    stub:
    def prefix = task.ext.prefix ?: "${meta.id}"
    """
    echo "" | gzip > ${prefix}.adaptgmm.tsv.gz
    touch ${prefix}.trace.tsv ${prefix}.summary.json ${prefix}.adaptgmm.html
    touch ${prefix}.adaptgmm_{stats,discoveries,warnings}_mqc.json
    """
}
