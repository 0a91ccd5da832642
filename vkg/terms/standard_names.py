"""The datatypes, classes and properties that XML Schema, RDF, RDFS and OWL define."""

from vkg.terms.vocabulary import OWL, RDF, RDFS, XSD


def _names(namespace: str, names: str) -> frozenset[str]:
    return frozenset(namespace + name for name in names.split())


DATATYPES = (
    _names(
        XSD,
        """anyAtomicType anySimpleType anyType anyURI base64Binary boolean byte date dateTime dateTimeStamp
        dayTimeDuration decimal double duration ENTITIES ENTITY float gDay gMonth gMonthDay gYear gYearMonth
        hexBinary ID IDREF IDREFS int integer language long Name NCName negativeInteger NMTOKEN NMTOKENS
        nonNegativeInteger nonPositiveInteger normalizedString NOTATION positiveInteger QName short string
        time token unsignedByte unsignedInt unsignedLong unsignedShort yearMonthDuration""",
    )
    | _names(RDF, "dirLangString HTML JSON langString PlainLiteral XMLLiteral")
    | _names(RDFS, "Literal")
    | _names(OWL, "rational real")
)
TERMS = (
    _names(
        RDF,
        """Alt Bag CompoundLiteral direction first langRange language List nil object predicate Property
        reifies rest Seq Statement subject type value""",
    )
    | _names(
        RDFS,
        """Class comment Container ContainerMembershipProperty Datatype domain isDefinedBy label Literal
        member range Resource seeAlso subClassOf subPropertyOf""",
    )
    | _names(
        OWL,
        """AllDifferent AllDisjointClasses AllDisjointProperties allValuesFrom annotatedProperty
        annotatedSource annotatedTarget Annotation AnnotationProperty assertionProperty AsymmetricProperty
        Axiom backwardCompatibleWith bottomDataProperty bottomObjectProperty cardinality Class complementOf
        DataRange datatypeComplementOf DatatypeProperty deprecated DeprecatedClass DeprecatedProperty
        differentFrom disjointUnionOf disjointWith distinctMembers equivalentClass equivalentProperty
        FunctionalProperty hasKey hasSelf hasValue imports incompatibleWith intersectionOf
        InverseFunctionalProperty inverseOf IrreflexiveProperty maxCardinality maxQualifiedCardinality
        members minCardinality minQualifiedCardinality NamedIndividual NegativePropertyAssertion Nothing
        ObjectProperty onClass onDataRange onDatatype oneOf onProperties onProperty Ontology
        OntologyProperty priorVersion propertyChainAxiom propertyDisjointWith qualifiedCardinality
        ReflexiveProperty Restriction sameAs someValuesFrom sourceIndividual SymmetricProperty
        targetIndividual targetValue Thing topDataProperty topObjectProperty TransitiveProperty unionOf
        versionInfo versionIRI withRestrictions""",
    )
)
