// The address of each view. All are on this page: a link never leads to an IRI itself.

const address = (parameters) => `#${new URLSearchParams(parameters)}`;

export const queryAddress = (query) => address({ query });

export const individualAddress = (iri) => address({ individual: iri });

// `choices` are pairs of "show" or "count" and the key of a column.
export const classAddress = (iri, choices = []) => address([["class", iri], ...choices]);

export const propertyAddress = (iri) => address({ property: iri });
