"""The public names that have no case, by the reason why."""

NO_GRADIENT = {
    "a test, whose p-value is a count": """
        gof_test independence_test select_family exchangeability_test radial_symmetry_test
        extreme_value_test change_point_test null_table power_replicate power_study
    """,
    "it chooses a structure, or its shapes follow the data": "fit_vine fit_joint fit_copula",
    "it is a `Mixture`, and tests/stacking has its gradient": "StackedCopula",
    "it is True or False": "Band.contains",
    "its draws are those of `sample`": "Copula.sample_given",
    "it takes whole or plain numbers, and refuses traced ones": """
        grid lil_rate bandwidth_range smoother Copula.tau_limits
    """,
    "it reads or writes files": """
        read_table load_study run_study run_specification Copula.save Copula.load
    """,
    "it holds arguments, and the calls that take it are differentiated": """
        Grid Smoother NearestNeighbors SplinePenalty AdaptiveBandwidth Family Parameter Case Copula
        Sample PerAxis Local Estimator
    """,
    "it holds results": """
        Table Band Interval DensityInterval LocalFit FitSummary FamilySelection GofResult Study
        StructureResult ChangePointResult NullTable PowerReplicate PowerResult StudyError
        HypothesisTest IndependenceResult Joint VineEdge ConditionalDraws Supremum DensityBand
    """,
    "it returns no number": """
        Copula.check_single Copula.check_definition Copula.declared_parameters
        Copula.logpdf_in Copula.study_identity Copula.summary
    """,
}
