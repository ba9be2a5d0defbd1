"""The route for a variance whose plan holds most assets. It works on full matrices."""
