"""One flag for each of the engine's settings."""

from typing import Annotated, get_args

from ..engine.settings import (
    ClassifierName,
    CriterionName,
    MaskName,
    MaskShape,
    ModelName,
    ProcedureName,
    Redraw,
    Scale,
    Settings,
    Symmetry,
)
from .flags import (
    COMMON,
    GUARANTEE,
    MASK,
    MODEL,
    RUNNING,
    TEST,
    Flags,
    number_or_word,
    option,
    split_numbers,
)

_DEFAULT = Settings()


def read_settings(
    alpha: Annotated[
        float, option(COMMON, "The target false discovery rate.", metavar="A")
    ] = _DEFAULT.alpha,
    robust: Annotated[
        bool, option(TEST, "Weighted BH: as safe as BH when rows share noise.", "--robust")
    ] = False,
    inflation: Annotated[
        str | None,
        option(
            TEST,
            "Divide each chi-square by X, such as an LD score intercept; auto is genomic control.",
            metavar="X|auto",
        ),
    ] = None,
    procedure: Annotated[
        ProcedureName,
        option(GUARANTEE, "adapt: always AdaPT, which is proved. auto: what suits the table."),
    ] = _DEFAULT.procedure,
    strict_blocks: Annotated[
        bool,
        option(
            GUARANTEE, "With --blocks: stricter, and proved for any dependence.", "--strict-blocks"
        ),
    ] = False,
    allow_filtered: Annotated[
        bool, option(GUARANTEE, "Go on with a table that seems cut by p-value.", "--allow-filtered")
    ] = False,
    allow_leak: Annotated[
        bool,
        option(GUARANTEE, "Go on with a covariate that seems to hold the outcome.", "--allow-leak"),
    ] = False,
    threads: Annotated[
        int, option(RUNNING, "Cores to use. Verdicts do not depend on it.", metavar="N")
    ] = _DEFAULT.threads,
    seed: Annotated[int, option(RUNNING, "Seed of the random draws.", metavar="N")] = _DEFAULT.seed,
    model: Annotated[
        ModelName, option(MODEL, "The Gaussian mixture, or AdaPT's gamma GLM.")
    ] = _DEFAULT.model,
    classifier: Annotated[
        ClassifierName,
        option(
            MODEL,
            f"How covariates predict the component: {', '.join(get_args(ClassifierName))}.",
            metavar="NAME",
        ),
    ] = _DEFAULT.classifier,
    criterion: Annotated[
        CriterionName, option(MODEL, "How to choose among candidate models.")
    ] = _DEFAULT.criterion,
    components: Annotated[
        str | None, option(MODEL, "Numbers of mixture components to try.", metavar="K,K")
    ] = None,
    spline_df: Annotated[
        str | None, option(MODEL, "Spline degrees of freedom to try.", metavar="N,N")
    ] = None,
    hidden_nodes: Annotated[
        str | None, option(MODEL, "Sizes of the network's hidden layer to try.", metavar="N,N")
    ] = None,
    mixture: Annotated[
        Symmetry, option(MODEL, "Whether each component has a mirror image.")
    ] = _DEFAULT.mixture,
    mixture_scale: Annotated[
        Scale, option(MODEL, "Model z with its standard error (raw), or z / se.")
    ] = _DEFAULT.mixture_scale,
    mask: Annotated[
        MaskName,
        option(
            MASK,
            "paper: the paper's exact procedure. symmetric: the original AdaPT. "
            "conservative: never rejects p > 0.05.",
            metavar="NAME",
        ),
    ] = _DEFAULT.mask,
    alpha_m: Annotated[float | None, option(MASK, "Top of the red region.", metavar="P")] = None,
    lambda_: Annotated[
        float | None, option(MASK, "Bottom of the blue region.", "--lambda", metavar="P")
    ] = None,
    nu: Annotated[float | None, option(MASK, "Top of the blue region.", metavar="P")] = None,
    mask_shape: Annotated[MaskShape | None, option(MASK, "How blue folds onto red.")] = None,
    redraw: Annotated[
        Redraw,
        option(MASK, "auto: repair ties and rounding. blue: also redraw every blue p-value."),
    ] = _DEFAULT.redraw,
) -> Settings:
    return Settings(
        alpha=alpha,
        seed=seed,
        threads=threads,
        procedure=procedure,
        robust=robust,
        inflation=number_or_word(inflation),
        model=model,
        classifier=classifier,
        criterion=criterion,
        components=split_numbers(components, "--components", int),
        spline_df=split_numbers(spline_df, "--spline-df", int),
        hidden_nodes=split_numbers(hidden_nodes, "--hidden-nodes", int),
        mixture=mixture,
        mixture_scale=mixture_scale,
        mask=mask,
        alpha_m=alpha_m,
        lambda_=lambda_,
        nu=nu,
        mask_shape=mask_shape,
        redraw=redraw,
        strict_blocks=strict_blocks,
        allow_leak=allow_leak,
        allow_filtered=allow_filtered,
    )


SettingsFlags = Annotated[Settings, Flags(read_settings)]
