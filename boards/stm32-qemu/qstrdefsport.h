// Strings that are not identifiers, which the build cannot find by itself.
// *FORMAT-OFF*
Q(/)
Q(/flash)
Q(/flash/lib)
Q(VCP+MSC)
