"""The type and the meaning of each column of the 2018 ACS person records that we model."""

ACS_COLUMNS: dict[str, tuple[str, str]] = {
    "AGEP": ("number", "Age in years"),
    "CIT": (
        "category",
        "Citizenship: 1 born in the US, 2 born in Puerto Rico or another US territory, "
        "3 born abroad to American parents, 4 naturalised, 5 not a citizen",
    ),
    "COW": (
        "category",
        "Class of worker: 1 private for-profit, 2 private non-profit, 3 local government, "
        "4 state government, 5 federal government, 6 self-employed (not incorporated), "
        "7 self-employed (incorporated), 8 unpaid in a family business, 9 unemployed with no "
        "work in five years; blank if out of the labour force with no work in five years",
    ),
    "DIS": ("category", "Disability: 1 with a disability, 2 without"),
    "ESR": (
        "category",
        "Employment status: 1 employed, 2 employed but absent from work, 3 unemployed, "
        "4 armed forces, 5 armed forces but absent from work, 6 not in the labour force; "
        "blank if under 16",
    ),
    "MAR": (
        "category",
        "Marital status: 1 married, 2 widowed, 3 divorced, 4 separated, 5 never married",
    ),
    "MIG": (
        "category",
        "Home one year ago: 1 the same house, 2 outside the US and Puerto Rico, "
        "3 another house in the US or Puerto Rico",
    ),
    "OCCP": (
        "number",
        "Occupation code: 10-960 management, business and finance, 1005-1980 computing, "
        "engineering and science, 2001-2920 social service, law, education and arts, "
        "3000-3550 health practitioners, 3601-4655 services, 4700-5940 sales and office, "
        "6005-7640 farming, construction and repair, 7700-9760 production and transport, "
        "9800-9830 military",
    ),
    "PINCP": ("number", "Total personal income in the past twelve months, in dollars"),
    "PUBCOV": ("category", "Public health insurance coverage: 1 covered, 2 not covered"),
    "RAC1P": (
        "category",
        "Race: 1 White, 2 Black, 3 American Indian, 4 Alaska Native, 5 American Indian or "
        "Alaska Native (other), 6 Asian, 7 Native Hawaiian or Pacific Islander, 8 another race, "
        "9 two or more races",
    ),
    "RELP": (
        "category",
        "Relationship to the householder: 0 householder, 1 spouse, 2 biological child, "
        "3 adopted child, 4 stepchild, 5 sibling, 6 parent, 7 grandchild, 8 parent-in-law, "
        "9 child-in-law, 10 other relative, 11 boarder, 12 housemate, 13 unmarried partner, "
        "14 foster child, 15 other non-relative, 16 in an institution, 17 in other group quarters",
    ),
    "SAME_HOUSE": (
        "category",
        "Residential mobility: 1 lived in the same house one year ago, 0 moved",
    ),
    "SCHL": (
        "ordinal",
        "Education: 1 none, 2 preschool, 3 kindergarten, 4-14 grades 1-11, 15 grade 12 without "
        "a diploma, 16 high school diploma, 17 GED, 18-19 some college, 20 associate's degree, "
        "21 bachelor's, 22 master's, 23 professional degree, 24 doctorate",
    ),
    "SEX": ("category", "Sex: 1 male, 2 female"),
    "WKHP": (
        "number",
        "Usual hours of work a week; blank if the person did not work in the past twelve months",
    ),
}

# The paper's columns for each Folktables task, the label last.
TASK_COLUMNS: dict[str, tuple[str, ...]] = {
    "income": ("AGEP", "COW", "SCHL", "MAR", "OCCP", "RELP", "WKHP", "SEX", "RAC1P", "PINCP"),
    "coverage": (
        "AGEP", "SCHL", "MAR", "SEX", "DIS", "CIT", "MIG", "PINCP", "ESR", "RAC1P", "PUBCOV",
    ),
    "mobility": (
        "AGEP", "SCHL", "MAR", "SEX", "DIS", "CIT", "COW", "WKHP", "PINCP", "RAC1P", "SAME_HOUSE",
    ),
}  # fmt: skip
